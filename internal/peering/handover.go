package peering

import (
	"context"
	"slices"
	"time"

	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// HandOver pushes the records that came after a view to its members that the
// last sync reached or that have connected since, and returns those that stored them.
func (p *Peers) HandOver(ctx context.Context, before *state.View, reached []board.Node) []board.Node {
	wasReached := func(node board.Node) bool {
		return slices.ContainsFunc(reached, func(other board.Node) bool { return other.ID() == node.ID() })
	}
	peers := slices.DeleteFunc(before.OtherMembers(), func(node board.Node) bool { return !wasReached(node) && !p.Connected(node) })
	failures := work.Each(peers, func(peer board.Node) error {
		if !wasReached(peer) {
			return p.SyncWith(ctx, keyOf(peer), Patience{Hello: p.DialPatience(len(peers)) / 4, Stall: CommandStall})
		}
		x, done := p.exchangeWith(ctx, keyOf(peer), CommandStall)
		defer done()
		return x.pushRecords(p.state.View().Full.Beyond(before.Full.Heads()))
	})
	var holders []board.Node
	for i, err := range failures {
		if err == nil {
			holders = append(holders, peers[i])
		}
	}
	return holders
}

// Tell pushes notices to the members that are connected, and waits for that no
// longer than grace. The other members hear from those.
func (p *Peers) Tell(notices []round.Notice, grace time.Duration) {
	life := p.env.Life
	peers := slices.DeleteFunc(p.state.View().OtherMembers(), func(node board.Node) bool { return !p.Connected(node) })
	told, allTold := context.WithTimeout(life.Context(), grace)
	defer allTold()
	life.Go(func() {
		defer allTold()
		work.Each(peers, func(peer board.Node) error {
			x, done := p.exchangeWith(life.Context(), keyOf(peer), CommandStall)
			defer done()
			return x.pushAll(notices)
		})
	})
	<-told.Done()
}
