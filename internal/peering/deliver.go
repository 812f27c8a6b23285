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
	current := setOf(noticeIDs(p.state.View().Notices()))
	wanted := slices.DeleteFunc(noticeIDs(notices), func(id round.ID) bool { return !current[id] })
	for i, holds := range work.Each(reached, func(peer board.Node) bool {
		hello, err := p.hello(ctx, keyOf(peer), CommandStall)
		if err != nil || hello.Notices == nil { // no list means the same as this node's
			return err == nil
		}
		held := setOf(*hello.Notices)
		return !slices.ContainsFunc(wanted, func(id round.ID) bool { return !held[id] })
	}) {
		if holds {
			holders = append(holders, reached[i])
		}
	}
	return holders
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
