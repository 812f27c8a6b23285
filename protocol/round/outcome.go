package round

import (
	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Outcome is how a round stands as a whole.
type Outcome uint8

// The outcomes. Every one but Collecting stops the asking.
const (
	Collecting   Outcome = iota
	Enough               // Requester.Open has what it needs
	StageRetired         // a record on the requester's own board has ended the subject
	UnderVeto            // a veto in the requester's own ledger says so
	TooRefused           // refusals put the threshold out of reach
	BadlyDealt           // members that blame the dealer, or the file, put it out of reach
	Depleted             // fewer than t of the members are not retired
	TooFew               // everyone asked has had their say, and it is not enough
)

// Outcome judges the round. No single member's word ends it: a retirement or a
// veto counts only once b or l holds it.
func (q *Requester) Outcome(b *board.Board, l Ledger) Outcome {
	switch {
	case q.suffices(Seat.answered):
		return Enough
	case !q.subject.Live(b):
		return StageRetired
	case l.VetoAgainst(b, q.subject, q.request.author) != nil:
		return UnderVeto
	}
	asked := func(s Seat) bool { return s.Standing != NotAsked }
	unblaming := func(s Seat) bool { return asked(s) && s.Standing != Refuses }
	willing := func(s Seat) bool {
		return unblaming(s) || s.Standing == Refuses && (s.Status.Why == DealerFault || s.Status.Why == Damaged)
	}
	enoughAsked, settled := q.quorum.Satisfied(q.whose(asked)), q.count(Seat.hopeful) == 0
	switch {
	case q.quorum.OutOfReach(q.lost(b)):
		return Depleted
	case enoughAsked && !q.quorum.Satisfied(q.whose(willing)), settled && q.count(asked) > 0 && q.count(willing) == 0:
		return TooRefused
	case enoughAsked && !q.quorum.Satisfied(q.whose(unblaming)):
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

// OthersCouldDo reports whether the holders who have not refused, asked or not,
// are enough.
func (q *Requester) OthersCouldDo(b *board.Board) bool {
	return !q.quorum.OutOfReach(q.whose(func(s Seat) bool { return s.Standing == Refuses || q.lost(b)(s.Member.ID()) }))
}

// Missing says whose answers the round still needs, as in "1 more of m4, m5".
func (q *Requester) Missing() string {
	return q.quorum.Missing(q.whose(Seat.answered), func(id keys.ID) string { return q.seats[q.numbers[id]-1].Member.Name })
}

// suffices reports whether the shadows of these members open the subject by the
// chosen way.
func (q *Requester) suffices(has func(Seat) bool) bool {
	if q.inARow {
		return q.quorum.SatisfiedInARow(q.whose(has))
	}
	return q.quorum.Satisfied(q.whose(has))
}

// whose turns a question about a seat into one about its holder.
func (q *Requester) whose(is func(Seat) bool) func(keys.ID) bool {
	return func(id keys.ID) bool { return is(q.seats[q.numbers[id]-1]) }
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
