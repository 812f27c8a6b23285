package p2p

import (
	"context"
	"errors"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
)

// headStart is how long one route is tried before the next joins it.
const headStart = 250 * time.Millisecond

// rankAddrs puts TCP first: it needs no clock, and the kernel reports a dead
// process at once. QUIC follows, then relays.
func rankAddrs(addrs []ma.Multiaddr) []network.AddrDelay {
	ranked := make([]network.AddrDelay, len(addrs))
	for i, addr := range addrs {
		ranked[i] = network.AddrDelay{Addr: addr, Delay: time.Duration(routeOf(addr)-overTCP) * headStart}
	}
	return ranked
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
	w := &dialWatch{began: time.Now(), giveUp: cancel, waiting: decidingAddrs(addrs)}
	defer r.watch(w)()

	h.net.swarm.Backoff().Clear(r.id)
	c, err := h.net.swarm.DialPeer(attempt, r.id)
	if err == nil {
		return c, nil
	}
	if conns := h.conns(r); len(conns) > 0 {
		return conns[0], nil
	}
	if cause := w.telling(); cause != nil && h.ctx.Err() == nil {
		// What the addresses said tells more than that time ran out.
		return nil, &shortError{describe(cause), errors.Join(cause, ctx.Err())}
	}
	if len(addrs) > 0 && errors.Is(err, swarm.ErrNoGoodAddresses) {
		err = errUnresolved
	}
	return nil, h.explain(ctx, err)
}

// decidingAddrs counts the TCP addresses if they speak for all the others:
// each other address is QUIC on a machine that also has one of them.
func decidingAddrs(addrs []ma.Multiaddr) int {
	tcp := ma.FilterAddrs(addrs, func(a ma.Multiaddr) bool { return routeOf(a) == overTCP })
	for _, a := range addrs {
		if !slices.ContainsFunc(tcp, func(t ma.Multiaddr) bool { return t[0].Equal(&a[0]) }) {
			return 0
		}
	}
	return len(tcp)
}

// dialWatch gathers the failures of single addresses during one dial.
type dialWatch struct {
	began  time.Time
	giveUp func()

	mu      sync.Mutex
	waiting int
	cause   error
	timer   *time.Timer
}

func (r *remote) watch(w *dialWatch) (stop func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dials[w] = struct{}{}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.dials, w)
		if w.timer != nil {
			w.timer.Stop()
		}
	}
}

func (w *dialWatch) failed(addr ma.Multiaddr, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	// For a peer behind a relay, the relay's word is the one that matters.
	if w.cause == nil || routeOf(addr) == overRelay ||
		errors.Is(err, syscall.ECONNREFUSED) && describe(w.cause) == describe(errWrongPeer) {
		w.cause = err
	}
	if routeOf(addr) != overTCP || !errors.Is(err, syscall.ECONNREFUSED) {
		return
	}
	// QUIC learns of a closed port only by timing out. Where TCP was refused
	// it gets a few round trips, in case a firewall refuses TCP alone.
	if w.waiting--; w.waiting == 0 {
		w.timer = time.AfterFunc(headStart+4*time.Since(w.began), w.giveUp)
	}
}

func (w *dialWatch) telling() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.cause
}

// watchedTransport reports each failed address to the dials that wait for it.
type watchedTransport struct {
	transport.Transport
	h *Host
}

func (t watchedTransport) Dial(ctx context.Context, addr ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	c, err := t.Transport.Dial(ctx, addr, id)
	if err == nil {
		return c, nil
	}
	r := t.h.remote(id)
	if r == nil || errors.Is(ctx.Err(), context.Canceled) {
		return nil, context.Canceled
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for w := range r.dials {
		w.failed(addr, err)
	}
	// The swarm would repeat any other error to later dials, without trying,
	// for as long as another address of this peer hangs.
	return nil, swarm.ErrDialBackoff
}
