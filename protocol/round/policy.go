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

// dealersRule is what the stage's policy asks of a requester that it does not bar.
func dealersRule(b *board.Board, stage *board.Stage, requester keys.ID) Rule {
	return Rule{AlwaysAsk: !stage.Policy.Auto || !b.Allows(stage, requester), MinDelay: stage.Policy.Delay()}
}

// Waits reports whether the dealer's policy makes a request wait, for
// operators or for a delay.
func Waits(b *board.Board, stage *board.Stage, requester keys.ID) bool {
	return dealersRule(b, stage, requester).waits()
}

// MayAsk reports whether members that hold board b entertain a request at all.
func MayAsk(b *board.Board, stage *board.Stage, requester keys.ID) bool {
	return bar(b, stage, requester) == ""
}

// bar says why the board rules a request out, if it does.
func bar(b *board.Board, stage *board.Stage, requester keys.ID) Why {
	switch role := b.Role(requester); {
	case role == board.Outsider:
		return OffRoster
	case !b.Live(stage):
		return Retired
	case role != board.Dealer && !b.Allows(stage, requester):
		return NotAllowed
	}
	return ""
}

// rule is the stricter of the dealer's policy and the member's own.
func (m Member) rule(stage *board.Stage, requester keys.ID) Rule {
	rule := dealersRule(m.Board, stage, requester)
	if m.Own == nil {
		return rule
	}
	own := m.Own(stage.Name, requester)
	return Rule{rule.AlwaysAsk || own.AlwaysAsk, max(rule.MinDelay, own.MinDelay), own.Blocked}
}
