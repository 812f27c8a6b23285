package p2p

import (
	"context"
	"errors"
	"strconv"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"
)

// handover is how a connection that this package made gets into the swarm.
//
// The swarm's own dialling lets bad addresses hold up good ones: it resolves
// all names before it dials, and has 8 slots for a peer and 160 for all TCP.
// But it takes an outbound connection only from a transport. So it knows one
// stand-in address for each peer, and dialling that waits for remote.won.
type handover struct{ h *Host }

func (handover) Protocols() []int { return []int{ma.P_MEMORY} }
func (handover) Proxy() bool      { return false }

func (handover) CanDial(addr ma.Multiaddr) bool {
	return len(addr) == 1 && addr[0].Code() == ma.P_MEMORY
}

func (handover) Listen(ma.Multiaddr) (transport.Listener, error) { return nil, errors.ErrUnsupported }

func (t handover) Dial(ctx context.Context, _ ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	r := t.h.remote(id)
	if r == nil {
		return nil, errStranger
	}
	select {
	case c := <-r.won:
		r.mu.Lock()
		defer r.mu.Unlock()
		r.handovers++
		return c, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// ticket is the stand-in address. It changes with each connection, since the
// swarm remembers what came of an address while any dial goes on.
func (r *remote) ticket() []ma.Multiaddr {
	r.mu.Lock()
	defer r.mu.Unlock()
	return []ma.Multiaddr{ma.StringCast("/memory/" + strconv.FormatUint(r.handovers, 10))}
}

// awaitHandover returns a connection to r once the swarm has one.
func (h *Host) awaitHandover(ctx context.Context, r *remote, direct bool) (network.Conn, error) {
	if direct {
		ctx = network.WithForceDirectDial(ctx, "no circuit will do")
	}
	h.net.swarm.Backoff().Clear(r.id)
	for {
		c, err := h.net.swarm.DialPeer(ctx, r.id)
		if err != nil || !direct || !isCircuit(c) {
			return c, err
		}
	}
}
