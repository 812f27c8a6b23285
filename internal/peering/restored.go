package peering

import (
	"context"
	"slices"

	"msssd/internal/describe"
	"msssd/p2p"
	"msssd/protocol/board"
)

// heardFrom notes that this node now holds all that a peer does. If that would
// end the wait of a restored node, it first tries every member: the one that
// answered first may be stale, with a current one in reach.
func (p *Peers) heardFrom(key p2p.Key, unsynced bool) {
	defer p.syncs.markWarm()
	v := p.state.View()
	if v.Hearing == nil {
		return
	}
	// A dealer brings no void record, and may be the very one for whom the council left out a revocation.
	lacksVoid := v.SeeksVoid() && !takesVoidFrom(v, key) && len(v.OtherMembers()) > 0
	if peer, found := nodeOf(v.Board, key); found && !lacksVoid && !onlyInCouncil(v, key) {
		if err := p.state.HeardFrom(peer.ID(), !unsynced); err != nil {
			p.env.Log.Error("cannot note a sync since the restore", p.env.Cause(err))
		}
	}
	if p.state.View().CaughtUp() && !p.syncs.tryingAll.Swap(true) {
		p.env.Life.Go(func() {
			defer p.syncs.tryingAll.Store(false)
			p.SyncAll(p.env.Life.Context())
		})
	}
}

// catchUp follows a sync with all members. At a restored node it also tries those
// of whom that sync has told, returns the ones that it reached, and ends the wait if it may.
func (p *Peers) catchUp(ctx context.Context, tried []board.Node) (reached []board.Node) {
	// A sync that was cut short has not tried everybody.
	for v := p.state.View(); v.Restored && ctx.Err() == nil; v = p.state.View() {
		wasTried := describe.Among(tried)
		rest := slices.DeleteFunc(v.OtherMembers(), func(node board.Node) bool { return wasTried(node.ID()) })
		if len(rest) == 0 {
			if err := p.state.TrustIfCaughtUp(); err != nil {
				p.env.Log.Error("cannot note the first sync since the restore", p.env.Cause(err))
			}
			break
		}
		for i, err := range p.SyncEach(ctx, rest, Patience{Hello: p.DialPatience(len(rest)), Stall: CommandStall}) {
			if err == nil {
				reached = append(reached, rest[i])
			}
		}
		tried = slices.Concat(tried, rest)
	}
	return reached
}
