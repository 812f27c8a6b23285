package p2p

import (
	"context"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"
)

// adapter is the host.Host on which libp2p's services run. The stock host
// waits for identify before every first stream, lets peers write its address
// book, and cannot refuse streams by peer or choose among connections.
type adapter struct {
	h     *Host
	swarm *swarm.Swarm
	bus   event.Bus
	mux   *multistream.MultistreamMuxer[protocol.ID]
}

func (a *adapter) ID() peer.ID { return a.h.id }
func (a *adapter) Peerstore() peerstore.Peerstore {
	return addressBook{a.swarm.Peerstore(), a.h, (*remote).addrs}
}
func (a *adapter) Addrs() []ma.Multiaddr              { return a.h.ownRecord().addrs }
func (a *adapter) Network() network.Network           { return a.swarm }
func (a *adapter) Mux() protocol.Switch               { return a.mux }
func (a *adapter) EventBus() event.Bus                { return a.bus }
func (a *adapter) ConnManager() connmgr.ConnManager   { return connmgr.NullConnMgr{} }
func (a *adapter) RemoveStreamHandler(id protocol.ID) { a.mux.RemoveHandler(id) }
func (a *adapter) Close() error                       { return a.h.Close() }

func (a *adapter) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	a.SetStreamHandlerMatch(id, func(asked protocol.ID) bool { return asked == id }, handle)
}

func (a *adapter) SetStreamHandlerMatch(id protocol.ID, match func(protocol.ID) bool, handle network.StreamHandler) {
	a.mux.AddHandlerWithFunc(id, match, func(_ protocol.ID, s io.ReadWriteCloser) error {
		handle(s.(network.Stream))
		return nil
	})
}

// accept is the way in for every stream that a peer opens.
func (a *adapter) accept(s network.Stream) {
	if !a.h.remote(s.Conn().RemotePeer()).admitted() {
		_ = s.ResetWithError(network.StreamGated)
		return
	}
	_ = s.SetDeadline(time.Now().Add(silenceTimeout))
	id, handle, err := a.mux.Negotiate(s)
	if err != nil || s.SetProtocol(id) != nil {
		_ = s.ResetWithError(network.StreamProtocolNegotiationFailed)
		return
	}
	_ = s.SetDeadline(time.Time{})
	_ = handle(id, s)
}

// Connect serves hole punching, whose addresses hold for one attempt.
func (a *adapter) Connect(ctx context.Context, to peer.AddrInfo) error {
	r := a.h.remote(to.ID)
	if r == nil {
		return errStranger
	}
	direct, _ := network.GetForceDirectDial(ctx)
	_, err := a.h.dialAs(ctx, r, dialPlan{direct: direct, extra: usable(to.Addrs)})
	return err
}

// NewStream tries each connection in turn: one identity may have a daemon and
// short-lived hosts, and only the daemon speaks every protocol.
func (a *adapter) NewStream(ctx context.Context, to peer.ID, ids ...protocol.ID) (network.Stream, error) {
	r := a.h.remote(to)
	if r == nil {
		return nil, errStranger
	}
	if noDial, _ := network.GetNoDial(ctx); !noDial && len(a.h.conns(r)) == 0 {
		if _, err := a.h.dial(ctx, r); err != nil {
			return nil, err
		}
	}
	return negotiateAny(ctx, a.h.conns(r), ids...)
}

// negotiateAny returns a stream on the first of conns that speaks a protocol.
func negotiateAny(ctx context.Context, conns []network.Conn, ids ...protocol.ID) (network.Stream, error) {
	err := network.ErrNoConn
	for _, c := range conns {
		var s network.Stream
		if s, err = negotiate(ctx, c, ids...); err == nil {
			return s, nil
		}
	}
	return nil, err
}

// negotiate opens a stream and waits until the peer agrees to a protocol.
func negotiate(ctx context.Context, c network.Conn, ids ...protocol.ID) (network.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, silenceTimeout)
	defer cancel()
	s, err := c.NewStream(ctx)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = s.Reset() })
	id, err := multistream.SelectOneOf(ids, s)
	if !stop() {
		return nil, ctx.Err()
	}
	if err == nil {
		err = s.SetProtocol(id)
	}
	if err != nil {
		_ = s.Reset()
		return nil, err
	}
	return s, nil
}

// addressBook makes the roster libp2p's only source of addresses.
type addressBook struct {
	peerstore.Peerstore
	h       *Host
	addrsOf func(*remote) []ma.Multiaddr
}

func (b addressBook) Addrs(id peer.ID) []ma.Multiaddr {
	if r := b.h.remote(id); r != nil {
		return b.addrsOf(r)
	}
	return nil
}

func (addressBook) AddAddrs(peer.ID, []ma.Multiaddr, time.Duration) {}
