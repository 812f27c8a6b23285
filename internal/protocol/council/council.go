// Package council drafts the links of the council's chain, and says what a
// succession would undo. Package board has the rules that make a link valid, and
// package round gathers its endorsements. It does no I/O and reads no clock.
package council

import (
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// Set drafts the link that makes a quorum, as people type it, the council.
func Set(b *board.Board, typed string, now time.Time) (*board.Draft, error) {
	q, err := quorum.Parse(typed, b.IdentifyMember)
	if err != nil {
		return nil, fault.Because(reason.BadOption, api.Fields{Option: "quorum"}, "%w", quorum.WithExcerpt(err))
	}
	if len(q.Tree()) != 1 {
		return nil, fault.Because(reason.CouncilNotAList, api.Fields{}, "a council is one list of members with a threshold above half of them")
	}
	op := &board.CouncilOp{Council: board.Council{Threshold: q.Tree()[0].Threshold, Members: q.Holders()}}
	if last := b.LastLink(); last != nil {
		if op.Previous = last.ID; Same(last.Council, op.Council) {
			return nil, fault.Because(reason.NothingChanges, api.Fields{}, "that is the council already")
		}
	}
	body := onTopOf(b, b.Heads(), now)
	body.Council = op
	return b.Draft(body)
}

// Same reports whether two councils differ at most in the order of their members.
func Same(x, y board.Council) bool {
	return x.Threshold == y.Threshold && slices.Equal(board.Set(x.Members), board.Set(y.Members))
}

// Appoint drafts the succession that makes heir the dealer, and keeps the records
// of the cut and their ancestors. For a hand-over the cut is the board's heads.
func Appoint(b *board.Board, proposer keys.ID, heir keys.Card, cut []board.CID, now time.Time) (*board.Draft, error) {
	b, cut = b.Whole(), board.Set(cut)
	switch {
	case b.LastLink() == nil:
		return nil, fault.Refused.Because(reason.NoCouncil, api.Fields{}, "this group has no council, so nobody can appoint a dealer")
	case !b.InCouncil(proposer):
		return nil, fault.Refused.Because(reason.NotInCouncil, api.Fields{}, "only a member of the council can propose a dealer, and %s is none", b.NameOf(proposer))
	}
	if err := checkCut(b, cut); err != nil {
		return nil, err
	}
	body := onTopOf(b, cut, now)
	body.Succession = &board.SuccessionOp{Previous: b.LastLink().ID, Dealer: heir.Bytes(), Proposer: proposer, Kept: b.KeptBy(cut)}
	draft, err := b.Draft(body)
	return draft, fault.Input.Wrap(err)
}

func checkCut(b *board.Board, cut []board.CID) error {
	atCut, err := b.Pin(cut)
	if err != nil {
		return fault.Input.Because(reason.BadCut, api.Fields{}, "%w", err)
	}
	if i := slices.IndexFunc(cut, b.IsVoid); i >= 0 {
		return fault.Input.Because(reason.BadCut, api.Fields{}, "record %s is void, and no later record may descend from it", cut[i])
	}
	if last := RecordOf(b, b.LastLink()); RecordOf(atCut, b.LastLink()) == nil {
		return fault.Input.Because(reason.BadCut, api.Fields{}, "the cut must keep the council's last link, record %s, which only the council could have written", last.CID)
	}
	return nil
}

// RecordOf returns the oldest record of a link, or nil if the board has none.
func RecordOf(b *board.Board, link *board.Link) *board.Entry {
	for _, e := range append(b.Entries(), b.Loose()...) {
		if e.Link != nil && e.Link.ID == link.ID && !b.IsVoid(e.CID) {
			return e
		}
	}
	return nil
}

func onTopOf(b *board.Board, parents []board.CID, now time.Time) board.Body {
	body := board.Body{Group: new(b.Group()), Parents: parents, Time: max(now.Unix(), 0)}
	for _, id := range parents {
		body.Height = max(body.Height, b.Entry(id).Height+1)
	}
	return body
}
