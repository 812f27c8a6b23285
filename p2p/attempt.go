package p2p

import (
	"context"
	"errors"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"msssd/internal/address"
)

// dialer holds the means to reach single addresses.
type dialer struct {
	tcp, quic transport.Transport
	upgrader  transport.Upgrader
	resolver  *net.Resolver
	patience  time.Duration // for each address and each name
}

// attempt is one try at one address, shared by all the dials that want it.
type attempt struct {
	addr   ma.Multiaddr
	users  int // remote.mu guards it
	cancel context.CancelFunc
	done   chan struct{}
	err    error
	// accepted holds a value once TCP has connected, and only the handshake is left.
	accepted chan transport.DialUpdate
}

// attemptKey keeps the two roles in a hole punch apart from a plain dial.
type attemptKey struct {
	addr             string
	punching, client bool
}

// try dials one address, and returns why that failed. A success shows as a
// connection in the swarm.
func (h *Host) try(ctx context.Context, r *remote, addr ma.Multiaddr) error {
	joined, err := h.share(ctx, r, addr)
	if joined && errors.Is(err, syscall.ECONNREFUSED) {
		// That refusal may be older than this dial, and the peer may have started since.
		_, err = h.share(ctx, r, addr)
	}
	return err
}

// share begins an attempt at an address, or joins the one under way.
func (h *Host) share(ctx context.Context, r *remote, addr ma.Multiaddr) (joined bool, err error) {
	key := attemptKey{addr: addr.String()}
	key.punching, key.client, _ = network.GetSimultaneousConnect(ctx)
	r.mu.Lock()
	a, joined := r.attempts[key]
	if !joined {
		patience := h.dialer.patience
		if h.opts.OneOfMany && isTCP(addr) {
			patience *= busyFactor
		}
		shared, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		a = &attempt{addr: addr, cancel: cancel, done: make(chan struct{}), accepted: make(chan transport.DialUpdate, 1)}
		r.attempts[key] = a
		go h.runAttempt(shared, r, addr, key, a)
	}
	a.users++
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if a.users--; a.users == 0 {
			a.cancel()
			r.forget(key, a)
		}
	}()
	select {
	case <-a.done:
		return joined, a.err
	case <-ctx.Done():
		return joined, ctx.Err()
	}
}

// accepts reports whether a TCP attempt at the machine of addr has come as far as the handshake.
func (r *remote) accepts(addr ma.Multiaddr) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, a := range r.attempts {
		if len(a.accepted) > 0 && a.addr[0].Equal(&addr[0]) {
			return true
		}
	}
	return false
}

// forget lets later dials start an attempt of their own. The caller holds r.mu.
func (r *remote) forget(key attemptKey, a *attempt) {
	if r.attempts[key] == a {
		delete(r.attempts, key)
	}
}

func (h *Host) runAttempt(ctx context.Context, r *remote, addr ma.Multiaddr, key attemptKey, a *attempt) {
	defer close(a.done)
	c, err := h.connect(ctx, r, addr, a.accepted)
	r.mu.Lock()
	r.forget(key, a)
	r.mu.Unlock()
	if a.err = err; err != nil {
		return
	}
	select {
	case r.won <- c:
		// The dials now end, unless the swarm has dropped the connection.
		sleep(ctx, doubtAfter)
		a.err = errHungUp
	case <-ctx.Done():
		_ = c.Close()
		a.err = ctx.Err()
	}
}

func (h *Host) connect(ctx context.Context, r *remote, addr ma.Multiaddr, accepted chan<- transport.DialUpdate) (transport.CapableConn, error) {
	switch address.RouteOf(addr) {
	case address.Relay:
		return h.dialCircuit(ctx, r, addr)
	case address.QUIC:
		c, err := h.dialer.quic.Dial(ctx, addr, r.id)
		if err != nil {
			return nil, err
		}
		return h.backToTCP(ctx, r, c), nil
	}
	dial := h.dialer.tcp.Dial
	if telling, ok := h.dialer.tcp.(transport.DialUpdater); ok {
		dial = func(ctx context.Context, addr ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
			return telling.DialWithUpdates(ctx, addr, id, accepted)
		}
	}
	c, err := dial(ctx, addr, r.id)
	if errors.Is(err, syscall.ECONNREFUSED) {
		r.noteRefused(addr)
	}
	return c, err
}

func (r *remote) noteRefused(addr ma.Multiaddr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for d := range r.dials {
		if !ma.Contains(d.refused, addr) {
			d.refused = append(d.refused, addr)
		}
	}
}

// backToTCP gives a refused TCP port a short second try when QUIC answers beside
// it. Most often the peer has only just started, and QUIC's resent packet hit it.
func (h *Host) backToTCP(ctx context.Context, r *remote, quic transport.CapableConn) transport.CapableConn {
	var addr ma.Multiaddr
	r.mu.Lock()
	for d := range r.dials {
		signal(d.answered)
		if addr == nil {
			addr = twin(d.refused, quic.RemoteMultiaddr())
		}
	}
	r.mu.Unlock()
	if punching, _, _ := network.GetSimultaneousConnect(ctx); punching || addr == nil {
		return quic
	}
	ctx, cancel := context.WithTimeout(ctx, quicDelay)
	defer cancel()
	c, err := h.dialer.tcp.Dial(ctx, addr, r.id)
	if err != nil {
		return quic
	}
	_ = quic.Close()
	return c
}

// byFamily turns each /dns into a /dns4 and a /dns6, because some servers
// answer only one of the two questions.
func byFamily(addrs []ma.Multiaddr) []ma.Multiaddr {
	var split []ma.Multiaddr
	for _, addr := range addrs {
		if addr[0].Code() != ma.P_DNS {
			split = append(split, addr)
			continue
		}
		for _, family := range []string{"dns4", "dns6"} {
			if name, err := ma.NewComponent(family, addr[0].Value()); err == nil {
				split = append(split, slices.Concat(name.Multiaddr(), addr[1:]))
			}
		}
	}
	return distinct(split)
}

// resolve returns the addresses that a /dns4 or /dns6 address stands for.
func (d *dialer) resolve(ctx context.Context, named ma.Multiaddr) ([]ma.Multiaddr, error) {
	ctx, cancel := context.WithTimeout(ctx, d.patience)
	defer cancel()
	family := "ip4"
	if named[0].Code() == ma.P_DNS6 {
		family = "ip6"
	}
	ips, err := d.resolver.LookupIP(ctx, family, named[0].Value())
	var lookup *net.DNSError
	switch {
	case timedOut(err):
		return nil, errDNSSilent
	case errors.As(err, &lookup) && !lookup.IsNotFound:
		return nil, errDNSFailed
	}
	var addrs []ma.Multiaddr
	for _, ip := range ips {
		if host, err := manet.FromIP(ip); err == nil {
			addrs = append(addrs, slices.Concat(host, named[1:]))
		}
	}
	if addrs = usable(addrs); len(addrs) == 0 {
		return nil, errUnresolved
	}
	return addrs, nil
}
