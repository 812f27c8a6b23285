package p2p

import (
	"context"
	"errors"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
)

// watchedTransport reports each failed address as it fails. The swarm reports
// only when all have.
type watchedTransport struct {
	transport.Transport
	h *Host
}

func (t watchedTransport) Dial(ctx context.Context, addr ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	r := t.h.remote(id)
	if r == nil {
		return nil, errStranger
	}
	r.countTCPDial(addr, 1)
	c, err := t.Transport.Dial(ctx, addr, id)
	r.countTCPDial(addr, -1)
	switch {
	case err == nil && routeOf(addr) == overQUIC:
		return t.h.backToTCP(ctx, r, c), nil
	case err == nil:
		return c, nil
	case errors.Is(ctx.Err(), context.Canceled):
		return nil, context.Canceled
	case routeOf(addr) == overRelay:
		err = &relayError{err}
	}
	r.addrFailed(addr, err)
	// The swarm would repeat any other error to later dials, without trying,
	// for as long as another address of this peer hangs.
	return nil, swarm.ErrDialBackoff
}

func (r *remote) countTCPDial(addr ma.Multiaddr, delta int) {
	if isTCP(addr) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.tcpDials += delta
	}
}

// backToTCP gives a refused TCP port a second try when QUIC answers beside it.
// Most often the peer has only just started, and QUIC's resent packet hit it.
func (h *Host) backToTCP(ctx context.Context, r *remote, quic transport.CapableConn) transport.CapableConn {
	var addr ma.Multiaddr
	r.mu.Lock()
	for d := range r.dials {
		if addr = twin(d.refused, quic.RemoteMultiaddr()); addr != nil {
			break
		}
	}
	r.mu.Unlock()
	tcp, ok := h.net.swarm.TransportForDialing(addr).(watchedTransport)
	if !ok {
		return quic
	}
	r.countTCPDial(addr, 1)
	defer r.countTCPDial(addr, -1)
	c, err := tcp.Transport.Dial(ctx, addr, r.id)
	if err != nil {
		return quic
	}
	_ = quic.Close()
	return c
}
