package describe

import (
	"time"

	"msssd/api"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
	"msssd/protocol/round"
)

// RoundQuorum describes the quorum of a round's subject.
func RoundQuorum(b *board.Board, subject round.Subject) api.RoundQuorum {
	q := subject.Quorum(b)
	described := api.RoundQuorum{FewestToOpen: q.FewestToOpen(), FewestToLock: q.FewestToLock(), Delay: int64(subject.Delay(b) / time.Second)}
	for _, id := range q.Holders() {
		described.Holders = append(described.Holders, api.Holder{Name: b.Mention(id), KeyID: id.String(), Retired: b.Retired(id)})
	}
	described.Tree = gate(q, described.Holders, 1)
	return described
}

func gate(q quorum.Quorum, holders []api.Holder, number int) api.Gate {
	from := q.Tree()[number-1]
	g := api.Gate{Threshold: from.Threshold}
	for _, child := range from.Children {
		if child.Gate != 0 {
			g.Of = append(g.Of, gate(q, holders, child.Gate))
		} else {
			g.Of = append(g.Of, api.Gate{Holder: holders[child.Holder-1].Name})
		}
	}
	return g
}
