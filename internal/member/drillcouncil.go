package member

import (
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// drillLink returns the record of the council's last link, if there is one and the names, or their absence, ask for it.
func drillLink(b *board.Board, names []string) *board.Entry {
	if b.LastLink() == nil || len(names) > 0 && !slices.Contains(names, round.CouncilName) {
		return nil
	}
	return council.RecordOf(b.Whole(), b.LastLink())
}

// councilDrill sums up what the council's members, retired or not, reported on that record.
func councilDrill(record *board.Entry, states map[keys.ID]map[board.CID]api.MemberState) api.Drill {
	q := record.Link.Council.Quorum()
	ready := func(id keys.ID) bool { return states[id][record.CID].State == drillReady }
	result := api.Drill{Stage: round.CouncilName, Version: uint64(record.Link.Place + 1), CID: record.CID.String(), Threshold: q.FewestToOpen(), Margin: q.Margin(ready)}
	for _, id := range q.Holders() {
		if ready(id) {
			result.Ready++
		}
		result.Members = append(result.Members, states[id][record.CID])
	}
	return result
}
