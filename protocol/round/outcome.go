package round

import (
	"msssd/crypto/msss"
	"msssd/protocol/board"
)

// Outcome is how a round stands as a whole.
type Outcome uint8

// The outcomes. Every one but Collecting stops the asking.
const (
	Collecting   Outcome = iota
	Enough               // Requester.Open has what it needs
	StageRetired         // a record on the requester's own board says so
	UnderVeto            // a veto in the requester's own ledger says so
	TooRefused           // refusals put the threshold out of reach
	BadlyDealt           // members that blame the dealer put it out of reach
	Depleted             // fewer than t of the members are not retired
	TooFew               // everyone asked has had their say, and it is not enough
)

// Outcome judges the round. No single member's word ends it: a retirement or a
// veto counts only once b or l holds it.
func (q *Requester) Outcome(b *board.Board, l Ledger) Outcome {
	switch {
	case q.suffices(func(s Seat) bool { return s.Standing == Answered }):
		return Enough
	case !b.Live(q.stage):
		return StageRetired
	case l.VetoOn(b, q.stage, q.request.author) != nil:
		return UnderVeto
	}
	t := q.stage.Threshold
	asked := q.count(func(s Seat) bool { return s.Standing != NotAsked })
	blaming := q.count(func(s Seat) bool { return s.Standing == Refuses && s.Status.Why == DealerFault })
	refusing := q.count(func(s Seat) bool { return s.Standing == Refuses }) - blaming
	settled := q.count(Seat.hopeful) == 0
	switch {
	case q.count(func(s Seat) bool { return !b.Retired(s.Member.ID()) }) < t:
		return Depleted
	case asked >= t && asked-refusing < t, settled && asked > 0 && refusing == asked:
		return TooRefused
	case asked >= t && asked-refusing-blaming < t:
		return BadlyDealt
	case settled:
		return TooFew
	}
	return Collecting
}

// NeedsPeople reports whether the round cannot succeed without members that
// wait for their operator or a delay.
func (q *Requester) NeedsPeople() bool {
	held := func(s Seat) bool { return s.hopeful() && (s.Status.Why == Operator || s.Status.Why == Delay) }
	possible := func(s Seat) bool { return s.hopeful() || s.Standing == Answered }
	return q.suffices(possible) && !q.suffices(func(s Seat) bool { return possible(s) && !held(s) })
}

// suffices reports whether the shadows of these members open the stage by the
// chosen way.
func (q *Requester) suffices(has func(Seat) bool) bool {
	count := 0
	for _, s := range q.seats {
		if has(s) {
			count++
		} else if q.way == msss.WayRecursion {
			count = 0
		}
		if count == q.stage.Threshold {
			return true
		}
	}
	return false
}

func (q *Requester) count(is func(Seat) bool) int {
	n := 0
	for _, s := range q.seats {
		if is(s) {
			n++
		}
	}
	return n
}

// Phrase says what the member did, for people. round is the id to approve.
func (s Seat) Phrase(round ID) string {
	switch s.Standing {
	case NotAsked:
		return "not asked (" + s.Cause + ")"
	case Silent:
		return "no answer"
	case Unreachable:
		return "unreachable (" + s.Cause + ")"
	case Wrong:
		return "sent a shadow that fails its commitment"
	}
	if s.Standing == Holds && s.Status.Why == Operator {
		return s.Status.Phrase() + ": msssd approve " + round.Short()
	}
	return s.Status.Phrase()
}
