package p2p

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
)

// A later route starts after its delay, or as soon as all earlier ones have failed.
const (
	relayDelay = 250 * time.Millisecond
	quicDelay  = time.Second
	// dialGrace is how long a dial goes on once it seems to have no purpose.
	dialGrace = 250 * time.Millisecond
)

// rankAddrs puts TCP first: it needs no clock, and the kernel reports a dead
// process at once.
func rankAddrs(addrs []ma.Multiaddr) []network.AddrDelay {
	delays := map[route]time.Duration{overRelay: relayDelay}
	if slices.ContainsFunc(addrs, isTCP) {
		delays[overQUIC] = quicDelay
	}
	ranked := make([]network.AddrDelay, len(addrs))
	for i, addr := range addrs {
		ranked[i] = network.AddrDelay{Addr: addr, Delay: delays[routeOf(addr)]}
	}
	return ranked
}

func isTCP(addr ma.Multiaddr) bool { return routeOf(addr) == overTCP }

// twin returns the one of addrs that is TCP on the same machine as addr, or nil.
func twin(addrs []ma.Multiaddr, addr ma.Multiaddr) ma.Multiaddr {
	for _, other := range addrs {
		if isTCP(other) && other[0].Equal(&addr[0]) {
			return other
		}
	}
	return nil
}

// Connect makes sure of a connection that the peer has accepted. Earlier
// failures never hold it back: callers pace their own retries.
func (h *Host) Connect(ctx context.Context, key Key) error {
	r := h.remote(key.id())
	if r == nil {
		return errStranger
	}
	if len(h.conns(r)) > 0 {
		return nil
	}
	c, err := h.dial(ctx, r)
	if err != nil {
		return err
	}
	// A dialler's handshake ends before the other side's gater has spoken.
	if err := probe(ctx, c); err != nil {
		return h.explain(ctx, unanswered(c, err))
	}
	return nil
}

// dial returns a connection to r, or an error fit for a user.
func (h *Host) dial(ctx context.Context, r *remote) (network.Conn, error) {
	addrs := r.addrs()
	attempt, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(h.ctx, cancel)()
	d := &dialling{
		began:      time.Now(),
		giveUp:     cancel,
		tcpDecides: !slices.ContainsFunc(addrs, func(a ma.Multiaddr) bool { return twin(addrs, a) == nil }),
	}
	r.mu.Lock()
	r.dials[d] = struct{}{}
	r.mu.Unlock()

	h.net.swarm.Backoff().Clear(r.id)
	c, err := h.net.swarm.DialPeer(attempt, r.id)

	r.mu.Lock()
	delete(r.dials, d)
	r.mu.Unlock()
	if err == nil {
		return c, nil
	}
	if conns := h.conns(r); len(conns) > 0 {
		return conns[0], nil
	}
	if d.cause != nil && h.ctx.Err() == nil {
		// What the addresses said tells more than that time ran out.
		return nil, &shortError{describe(d.cause), errors.Join(d.cause, ctx.Err())}
	}
	if len(addrs) > 0 && errors.Is(err, swarm.ErrNoGoodAddresses) {
		err = errUnresolved
	} else if errors.Is(err, context.Canceled) {
		err = errHungUp // the connection that cut this dial short is gone
	}
	return nil, h.explain(ctx, err)
}

// dialling is what one dial has learnt from single addresses. remote.mu guards it.
type dialling struct {
	began  time.Time
	giveUp func()
	// tcpDecides holds if every machine among the addresses has a TCP one.
	tcpDecides bool
	cause      error
	refused    []ma.Multiaddr
}

// addrFailed tells the dials in progress of a failure at one address.
func (r *remote) addrFailed(addr ma.Multiaddr, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for d := range r.dials {
		if d.cause == nil || weight(err) > weight(d.cause) {
			d.cause = err
		}
		if errors.Is(err, syscall.ECONNREFUSED) && isTCP(addr) && !ma.Contains(d.refused, addr) {
			d.refused = append(d.refused, addr)
		}
		// QUIC learns of a closed port only by timing out. Once TCP has failed
		// it gets a few round trips, in case a firewall refuses TCP alone.
		if d.tcpDecides && isTCP(addr) && r.tcpDials == 0 {
			time.AfterFunc(dialGrace+4*time.Since(d.began), func() {
				r.mu.Lock()
				defer r.mu.Unlock()
				if r.tcpDials == 0 {
					d.giveUp()
				}
			})
		}
	}
}

// weight says how much a failure tells about the peer. Cards list addresses on
// networks that others lack, and those fail first.
func weight(err error) int {
	var relayed *relayError
	switch {
	case errors.As(err, &relayed):
		return 3
	case errors.Is(err, syscall.ECONNREFUSED):
		return 2
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EADDRNOTAVAIL), errors.Is(err, syscall.EAFNOSUPPORT):
		return 0
	}
	return 1
}

// endDials lets dials that hang on other addresses use a new connection. They
// get a moment to finish, or two hosts could cancel each other's dials.
func (r *remote) endDials() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for d := range r.dials {
		time.AfterFunc(dialGrace, d.giveUp)
	}
}
