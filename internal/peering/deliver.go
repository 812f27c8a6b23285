package peering

import (
	"context"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Deliver syncs with every member, and returns those that then hold the notices.
// A sync alone does not show that: a member drops a notice that has no standing on its board.
func (p *Peers) Deliver(ctx context.Context, notices []round.Notice) (holders []board.Node) {
	reached := p.SyncAll(ctx)
	// One that the sync has outranked here is nobody's to hold.
	v := p.state.View()
	wanted, wantedLater := among(notices, v.Notices()), among(notices, v.LaterNotices())
	for i, holds := range work.Each(reached, func(peer board.Node) bool {
		hello, err := p.hello(ctx, keyOf(peer), CommandStall)
		if err != nil || !listsAll(hello.Notices, wanted) {
			return false
		} else if len(wantedLater) == 0 {
			return true
		}
		x, done := p.exchangeWith(ctx, keyOf(peer), CommandStall)
		defer done()
		later, err := x.compare(noticeIDs(v.LaterNotices()))
		return err == nil && listsAll(later, wantedLater)
	}) {
		if holds {
			holders = append(holders, reached[i])
		}
	}
	return holders
}

// among returns the ids of those notices that are in current.
func among(notices, current []round.Notice) []round.ID {
	held := setOf(noticeIDs(current))
	return slices.DeleteFunc(noticeIDs(notices), func(id round.ID) bool { return !held[id] })
}

// listsAll reports whether a peer holds the wanted notices. No list means the same as this node's.
func listsAll(theirs *[]round.ID, wanted []round.ID) bool {
	if theirs == nil {
		return true
	}
	held := setOf(*theirs)
	return !slices.ContainsFunc(wanted, func(id round.ID) bool { return !held[id] })
}

// WarnUnsynced tells the reader of a report which members the sync before it missed.
func (p *Peers) WarnUnsynced(ctx context.Context, reached []board.Node) {
	switch missed := p.state.View().MembersBesides(reached); {
	case len(missed) == 0 || ctx.Err() != nil:
	case len(reached) == 0:
		p.env.Warn(ctx, fault.Because(reason.Unsynced, api.Fields{}, "could not sync with any member, so this is what the home last heard, and may be out of date"))
	default:
		p.env.Warn(ctx, fault.Because(reason.Unsynced, api.Fields{}, "could not sync with %s, so this lacks what only they have heard", strings.Join(missed, ", ")))
	}
}
