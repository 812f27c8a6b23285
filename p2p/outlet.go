package p2p

import (
	"context"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// gossipHost is the host as GossipSub sees it: each stream from a peer is an
// inlet, and each stream to one an outlet.
type gossipHost struct {
	*adapter
	g *gossip
}

func (h gossipHost) SetStreamHandler(id protocol.ID, router network.StreamHandler) {
	h.adapter.SetStreamHandler(id, func(s network.Stream) { h.g.receive(s, router) })
}

func (h gossipHost) NewStream(ctx context.Context, to peer.ID, ids ...protocol.ID) (network.Stream, error) {
	r := h.h.remote(to)
	if !r.gossips() {
		return nil, errStranger
	}
	c := h.g.connFor(r)
	if c == nil {
		return nil, network.ErrNoConn
	}
	s, err := negotiate(ctx, c, ids...)
	if err != nil {
		return nil, err
	}
	return &outlet{Stream: s, r: r}, nil
}

// connFor returns a connection that is known to lead to r's daemon, because
// gossip comes by it or because this host dialled it. It may return nil.
func (g *gossip) connFor(r *remote) network.Conn {
	in, _ := r.links()
	for _, c := range g.h.conns(r) {
		if in != nil && c == in.Conn() || c.Stat().Direction == network.DirOutbound {
			return c
		}
	}
	return nil
}

func (r *remote) links() (*inlet, *outlet) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.in, r.out
}

// outlet is the gossip stream to a peer.
type outlet struct {
	network.Stream
	r *remote
	// opened is used up by the first write or by the stream's end.
	opened sync.Once
}

// Write takes the first write as the sign that GossipSub has added the peer.
func (o *outlet) Write(p []byte) (int, error) {
	o.opened.Do(func() {
		o.r.mu.Lock()
		defer o.r.mu.Unlock()
		o.r.out = o
		if o.r.in != nil {
			signal(o.r.in.subscribe)
		}
	})
	return o.Stream.Write(p)
}

// Close resets, since a peer that does not read would hold a closed stream open.
func (o *outlet) Close() error { return o.Reset() }

func (o *outlet) Reset() error {
	o.opened.Do(func() {})
	o.r.mu.Lock()
	if o.r.out == o {
		o.r.out = nil
	}
	o.r.mu.Unlock()
	return o.Stream.Reset()
}
