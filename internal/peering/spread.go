package peering

import (
	"context"
	"slices"

	"msssd/internal/work"
	"msssd/protocol/board"
)

// Spread syncs with the members among nodes, and with the others that are
// connected, and returns those that then hold a record. Unlike HandOver it suits
// a record that changes who is on the roster, or one that was stored long ago.
func (p *Peers) Spread(ctx context.Context, record board.CID, nodes []board.Node) (holders []board.Node) {
	if raw, err := p.state.Records().Raw(record); err == nil { // else the syncs fail, and say so
		p.GossipRecords([][]byte{raw})
	}
	b := p.state.View().Full
	peers := slices.DeleteFunc(slices.Clone(nodes), func(n board.Node) bool {
		return n.ID() == p.env.ID() || b.Role(n.ID()) != board.Member && !p.Connected(n)
	})
	wait := Patience{Hello: p.DialPatience(len(peers)), Stall: CommandStall}
	p.SyncEach(ctx, peers, wait)
	// Only a peer's heads tell: a sync can fail over other records, such as a thief's.
	for i, holds := range work.Each(peers, func(peer board.Node) bool {
		if !p.Connected(peer) {
			return false
		}
		hello, err := p.hello(ctx, keyOf(peer), wait.Hello)
		return err == nil && !slices.ContainsFunc(p.state.View().Full.Beyond(hello.Heads), func(e *board.Entry) bool { return e.CID == record })
	}) {
		if holds {
			holders = append(holders, peers[i])
		}
	}
	return holders
}
