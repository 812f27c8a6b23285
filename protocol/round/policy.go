package round

import (
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Rule is a member's own policy for one stage and requester. It can only add
// to the dealer's.
type Rule struct {
	AlwaysAsk bool
	MinDelay  time.Duration
	Blocked   bool
}

func (r Rule) waits() bool { return r.AlwaysAsk || r.MinDelay > 0 }

// endless reports a delay that no request lives to see the end of.
func (r Rule) endless() bool { return r.MinDelay >= MaxLife }

// boardsRule is what the board asks of a requester that it does not rule out.
func boardsRule(b *board.Board, s Subject, requester keys.ID) Rule {
	// A pin keeps new clients out, so an appointment must not bring one in unattended.
	return Rule{AlwaysAsk: s.needsApproval(b, requester) || b.AppointedBeyondPin(requester), MinDelay: s.Delay(b)}
}

// MustWait reports whether the board makes a request wait, for operators or for a delay.
func MustWait(b *board.Board, s Subject, requester keys.ID) bool {
	return boardsRule(b, s, requester).waits()
}

// Objection says why members that hold board b do not entertain a request at
// all. It is empty if they do.
func Objection(b *board.Board, s Subject, requester keys.ID) Why {
	switch outsider := b.Role(requester) == board.Outsider; {
	case isLink(s) && (!outsider || b.InCouncil(requester)):
	// Where void records count, they may have retired the key that the council then made the dealer.
	case outsider || b.Retired(requester):
		return OffRoster
	}
	return s.objection(b, requester)
}

// Waits is [MustWait] for a stage.
func Waits(b *board.Board, stage *board.Stage, requester keys.ID) bool {
	return MustWait(b, StageSubject(stage), requester)
}

// MayAsk reports whether a stage has no [Objection] to a requester.
func MayAsk(b *board.Board, stage *board.Stage, requester keys.ID) bool {
	return Objection(b, StageSubject(stage), requester) == ""
}

// rule is the strictest of the board's rule, the guard's and the member's own.
func (m Member) rule(s Subject, requester keys.ID) Rule {
	rule := boardsRule(m.Board, s, requester)
	if isLink(s) {
		return rule
	}
	if m.Guard != nil {
		rule = rule.and(boardsRule(m.Guard, s, requester))
	}
	if m.Own != nil {
		rule = rule.and(m.Own(s.Name(), requester))
	}
	return rule
}

func (r Rule) and(other Rule) Rule {
	return Rule{r.AlwaysAsk || other.AlwaysAsk, max(r.MinDelay, other.MinDelay), r.Blocked || other.Blocked}
}
