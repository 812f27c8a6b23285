package peering

import (
	"context"
	"maps"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/internal/work"
	"msssd/protocol/board"
)

// Operations are those of a node that are about its peers.
type Operations struct{ p *Peers }

// Operations returns the part's operations.
func (p *Peers) Operations() Operations { return Operations{p} }

// Probe compares each other member with this node, and syncs no record.
func (o Operations) Probe(ctx context.Context, _ api.None) ([]api.Probe, error) {
	p := o.p
	v := p.state.View()
	peers := v.OtherMembers()
	return work.Each(peers, func(peer board.Node) api.Probe {
		// The first exchange pays for the handshake, so only the second is timed.
		introduced := p.introduceBeside(ctx, keyOf(peer), p.DialPatience(len(peers)))
		hello, err := p.hello(ctx, keyOf(peer), p.DialPatience(len(peers)))
		introduced()
		sent := time.Now()
		if err == nil {
			hello, err = p.hello(ctx, keyOf(peer), p.DialPatience(len(peers)))
		}
		if err != nil {
			return api.Probe{Name: peer.Name, Error: p.env.Explain(err)}
		}
		probe := api.Probe{Name: peer.Name, Latency: time.Since(sent), Ahead: !p.divergence(keyOf(peer), nil).explains(v.Full, hello.Heads)}
		probe.Skew = time.UnixMilli(hello.Clock).Sub(sent.Add(probe.Latency / 2))
		probe.Behind = !probe.Ahead && len(p.lackingAt(keyOf(peer), hello.Heads)) > 0
		if v.Slim() { // it has no board to compare
			probe.Ahead, probe.Behind = false, false
		}
		return probe
	}), nil
}

// Warnings names the peers in the config that the board does not bear out.
func (*Peers) Warnings(v *state.View) (warnings []error) {
	idle := func(format, name string) {
		name = text.Escape(name)
		warnings = append(warnings, fault.Because(reason.IdleSetting, api.Fields{Node: name}, format, name))
	}
	for _, name := range slices.Sorted(maps.Keys(v.Config.Peers)) {
		if _, err := v.Board.Find(name); err != nil {
			idle("[peers] in config.toml has no effect for %s, which is not on the roster", name)
		}
	}
	for _, name := range v.Config.Network.Via {
		if node, err := v.Board.Find(name); err != nil || v.Board.Role(node.ID()) != board.Member {
			idle("via in config.toml has no effect for %s, which is not a member", name)
		}
	}
	return warnings
}
