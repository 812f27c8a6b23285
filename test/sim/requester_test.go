package sim

import (
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// asking is a round at its requester. Only the request and its key are on disk.
type asking struct {
	subject round.Subject
	// finish uses the answers once they are enough, and reports whether it could.
	finish func() bool

	request   *round.Request
	key       []byte
	collector *round.Requester
	outcome   round.Outcome
	finished  bool
}

func (w *world) byID(id keys.ID) *node {
	return w.nodes[slices.IndexFunc(w.nodes, func(n *node) bool { return n.id == id })]
}

func (n *node) ask(stage *board.Stage, life time.Duration) *asking {
	a := &asking{subject: round.StageSubject(stage)}
	a.finish = func() bool { return n.open(stage, a.collector) }
	return n.begin(a, life)
}

func (n *node) begin(a *asking, life time.Duration) *asking {
	r, key, err := round.NewRequestFor(gt.Identity(n.name), n.board, a.subject, "outage", n.ledger.NextMadeFor(n.id, a.subject.ID(), n.clock()), life)
	a.request, a.key = gt.Must(r, err), key.Bytes()
	n.note("asks", a.subject.Name(), r.Topic().Kind, a.subject.ID(), r.ID().Short())
	n.oracle.asked(r.ID(), r.Bytes())
	n.oracle.delivered(n, r.ID())
	n.publish(n.member().Hear(r, n.clock()))
	n.rounds = append(n.rounds, a)
	n.collect(a, key)
	n.press(a)
	return a
}

func (n *node) collect(a *asking, key *keys.ReplyKey) {
	stage := round.StageOf(a.subject)
	if stage == nil {
		a.collector = gt.Must(round.NewRequesterFor(n.board, a.request, key, nil))
		return
	}
	dealt := gt.Must(n.board.Dealt(n.disk.records[stage.CID]))
	way := pick(n.rng, []msss.Way{msss.WayAuto, msss.WayLagrange, msss.WayVandermonde})
	a.collector = gt.Must(round.NewRequester(n.board, a.request, key, dealt, way, nil))
}

func (n *node) resume(a *asking) {
	key := gt.Must(keys.ParseReplyKey(a.key))
	if n.plant == restartChangesReplyKey {
		key = keys.NewReplyKey()
	}
	n.collect(a, key)
}

// press asks every member whose shadow is still missing.
func (n *node) press(a *asking) {
	for _, seat := range a.collector.Seats() {
		if !slices.Contains([]round.Standing{round.Answered, round.Wrong, round.NotAsked}, seat.Standing) {
			n.send(n.byID(seat.Member.ID()), request, a.request.Bytes())
		}
	}
}

func (n *node) takeAnswer(from *node, raw []byte) {
	id := gt.Read[gt.Answer](raw).Says.Round
	i := slices.IndexFunc(n.rounds, func(a *asking) bool { return a.request.ID() == id })
	if i < 0 {
		return
	}
	a := n.rounds[i]
	reply, err := round.VerifyAnswer(n.board, raw)
	if err != nil {
		n.distrust(from, err)
		return
	}
	if reply.Unheard(n.board) {
		n.greet(from)
	}
	if veto := reply.Evidence(); len(veto) > 0 {
		n.takeNotice(from, veto)
	}
	if a.collector.Receive(reply) != nil {
		return // its author has been retired since
	}
	for _, seat := range a.collector.Seats() {
		if seat.Standing == round.Wrong {
			n.note("names a wrong shadow", seat.Member.Name)
			n.oracle.checkBlame(n, n.byID(seat.Member.ID()), "a wrong shadow")
		}
	}
	a.outcome = a.collector.Outcome(n.board, n.ledger)
	if n.plant == oneRefusalEndsARound && reply.Status().Kind == round.Refused {
		a.outcome = round.TooRefused
	}
	if a.outcome == round.Enough {
		a.finished = a.finish()
	}
	if a.outcome != round.Collecting {
		n.end(a, false)
	}
}

func (n *node) open(stage *board.Stage, collector *round.Requester) bool {
	var previous msss.Link
	if after := stage.After; after != nil {
		var known bool
		if previous, known = n.links[*after]; !known {
			return false // a restart lost it
		}
		n.note("opens a follower")
	}
	opened, err := collector.Open(previous)
	n.note("recovers", stage.Name)
	n.oracle.checkSecret(n, stage.CID, opened, err)
	n.links[stage.CID] = opened.Link
	return true
}

func (n *node) end(a *asking, cancelled bool) {
	n.note("ends a round", a.request.ID().Short(), a.outcome)
	n.rounds = those(n.rounds, func(other *asking) bool { return other != a })
	if round.MustWait(n.board, a.subject, n.id) {
		end := round.NewEnd(gt.Identity(n.name), n.board.Group(), a.request, cancelled)
		n.oracle.ends[end.ID()] = a.request.ID()
		n.oracle.delivered(n, end.ID())
		n.publish(n.member().Hear(end, n.clock()))
	}
}
