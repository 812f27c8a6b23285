package p2p

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"msssd/internal/address"
)

// SetRoster replaces the roster. Peers that it removes or newly marks as
// Leaving or NoGossip are disconnected before it returns.
func (h *Host) SetRoster(peers []Peer) {
	h.changing.Lock()
	defer h.changing.Unlock()
	if h.ctx.Err() != nil {
		return
	}
	for _, r := range h.replaceRoster(peers) {
		h.setKeeping(r, false)
		for _, c := range h.net.swarm.ConnsToPeer(r.id) {
			_ = c.CloseWithError(network.ConnGated)
		}
	}
	if h.opts.Serve {
		h.followRoster()
	}
}

// replaceRoster returns the peers that lost their admission.
func (h *Host) replaceRoster(peers []Peer) (expelled []*remote) {
	h.mu.Lock()
	defer h.mu.Unlock()
	entries := make(map[peer.ID]Peer, len(peers))
	for _, p := range peers {
		// Of two entries for one key, the one that admits less stands.
		if id := p.Key.id(); id != h.id && !entries[id].Leaving {
			entries[id] = p
		}
	}
	next := make(map[peer.ID]*remote, len(entries))
	for id, p := range entries {
		r := h.roster[id]
		if r == nil {
			r = newRemote(p.Key)
		} else if p.Leaving && r.admitted() || p.NoGossip && r.gossips() {
			expelled = append(expelled, r)
		}
		if !slices.Equal(p.Override, r.peer().Override) {
			h.warnOfSkipped(p)
		}
		r.update(p)
		next[id] = r
	}
	for id, r := range h.roster {
		if next[id] == nil {
			expelled = append(expelled, r)
		}
	}
	h.roster = next
	return expelled
}

func (h *Host) warnOfSkipped(p Peer) {
	for _, text := range p.Override {
		if _, err := address.ParseDial(text); err != nil {
			h.log.Warn("skipping a configured address of a peer", "peer", p.Key.short(), "address", text, "error", "it "+err.Error())
		}
	}
}

func (r *remote) update(p Peer) {
	p.Hints, p.Override = slices.Clone(p.Hints), slices.Clone(p.Override)
	p.Via = p.Via && !p.Leaving
	p.Keep = (p.Keep || p.Via) && !p.Leaving
	r.mu.Lock()
	defer r.mu.Unlock()
	if old := r.entry; p.Via != old.Via || !slices.Equal(p.Hints, old.Hints) || !slices.Equal(p.Override, old.Override) {
		r.moved()
	}
	r.entry = p
}

// followRoster starts and stops what a serving host does for each peer.
// The caller holds h.changing.
func (h *Host) followRoster() {
	h.refreshRecord()
	remotes := h.remotes()
	if h.opts.Relay || slices.ContainsFunc(remotes, func(r *remote) bool { return r.peer().Via }) {
		h.punchOnce.Do(func() {
			if err := h.startHolePunching(); err != nil {
				h.log.Warn("hole punching is off", "error", err)
			}
		})
	}
	for _, r := range remotes {
		h.setKeeping(r, r.peer().Keep)
	}
}

func (h *Host) setKeeping(r *remote, keep bool) {
	switch {
	case keep && r.stopKeeping == nil:
		ctx, cancel := context.WithCancel(h.ctx)
		r.stopKeeping = cancel
		h.tasks.Go(func() { h.keep(ctx, r) })
	case !keep && r.stopKeeping != nil:
		r.stopKeeping()
		r.stopKeeping = nil
	}
}

// remote returns nil for a stranger.
func (h *Host) remote(id peer.ID) *remote {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.roster[id]
}

// remotes returns the roster in the order of its keys.
func (h *Host) remotes() []*remote {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.SortedFunc(maps.Values(h.roster), func(a, b *remote) int { return bytes.Compare(a.key[:], b.key[:]) })
}

// gater holds connections and relay circuits to the roster.
type gater struct{ h *Host }

func (g gater) InterceptPeerDial(id peer.ID) bool { return g.h.remote(id) != nil }

func (gater) InterceptAddrDial(peer.ID, ma.Multiaddr) bool { return true }

func (gater) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (g gater) InterceptSecured(dir network.Direction, id peer.ID, addrs network.ConnMultiaddrs) bool {
	if g.h.remote(id).allows(dir) {
		return true
	}
	g.h.log.Debug("refused a peer that is not on the roster", "address", addrs.RemoteMultiaddr().String())
	return false
}

func (gater) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

func (g gater) AllowReserve(id peer.ID, _ ma.Multiaddr) bool { return g.h.remote(id).admitted() }

func (g gater) AllowConnect(from peer.ID, _ ma.Multiaddr, to peer.ID) bool {
	return g.h.remote(from).admitted() && g.h.remote(to).admitted()
}
