package p2p

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"

	"msssd/internal/address"
)

const (
	// A later route starts after its delay, or as soon as all earlier ones have
	// failed. The two add up where a relay is itself reached by QUIC.
	relayDelay = 250 * time.Millisecond
	quicDelay  = 400 * time.Millisecond
	// busyQUICDelay stands for quicDelay at a host that is one of many.
	busyQUICDelay = time.Second
	// dialGrace is how long a dial goes on once it seems to have no purpose.
	dialGrace = 250 * time.Millisecond

	// maxResolved is shared out evenly among a peer's names, so that all its
	// addresses together stay under maxPeerConns.
	maxResolved = 64
	// maxTargets bounds a dial to a peer that keeps signing new addresses.
	maxTargets = 256
)

// rankAddrs puts TCP first: it needs no clock, and the kernel reports a dead
// process at once.
func rankAddrs(addrs []ma.Multiaddr) []network.AddrDelay {
	delays := map[address.Route]time.Duration{address.Relay: relayDelay}
	if slices.ContainsFunc(addrs, isTCP) {
		delays[address.QUIC] = quicDelay
	}
	ranked := make([]network.AddrDelay, len(addrs))
	for i, addr := range addrs {
		ranked[i] = network.AddrDelay{Addr: addr, Delay: delays[address.RouteOf(addr)]}
	}
	return ranked
}

func isTCP(addr ma.Multiaddr) bool { return address.RouteOf(addr) == address.TCP }

// twin returns the one of addrs that is TCP on the same machine as addr, or nil.
func twin(addrs []ma.Multiaddr, addr ma.Multiaddr) ma.Multiaddr {
	for _, other := range addrs {
		if isTCP(other) && other[0].Equal(&addr[0]) {
			return other
		}
	}
	return nil
}

// target is an address to dial, or a name to resolve, within one dial.
type target struct {
	addr ma.Multiaddr
	// from is the peer's address that this one is, or was resolved from.
	from     ma.Multiaddr
	delay    time.Duration
	running  bool
	resolved bool
	err      error // of its latest try
}

// undecided holds until the target's first try has ended.
func (t *target) undecided() bool { return t.err == nil && !t.resolved }
func (t *target) waiting() bool   { return t.undecided() && !t.running }

type outcome struct {
	target *target
	found  []ma.Multiaddr
	err    error
}

// dialling races all the addresses of a peer for one caller. None waits for
// another by more than its route's delay. While any hangs, those that failed
// are tried again, and new ones join.
type dialling struct {
	h        *Host
	r        *remote
	plan     dialPlan
	began    time.Time
	targets  []*target
	outcomes chan outcome

	// The remote signals new addresses, a new connection, and a QUIC handshake.
	moved, met, answered chan struct{}
	refused              []ma.Multiaddr // remote.mu guards it
}

func newDialling(h *Host, r *remote, plan dialPlan) *dialling {
	return &dialling{
		h: h, r: r, plan: plan, began: time.Now(), outcomes: make(chan outcome),
		moved: make(chan struct{}, 1), met: make(chan struct{}, 1), answered: make(chan struct{}, 1),
	}
}

// run returns nil once every target has failed, or ctx has ended.
func (d *dialling) run(ctx context.Context) network.Conn {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.h.ctx, cancel)()
	handed := make(chan network.Conn, 1)
	go func() {
		c, _ := d.h.awaitHandover(ctx, d.r, d.plan.direct) // the targets hold the causes
		handed <- c
	}()

	var pace backoff
	var giveUp, settle <-chan time.Time
	retry := time.After(pace.next())
	for d.learn(ctx); slices.ContainsFunc(d.targets, (*target).undecided); {
		select {
		case c := <-handed:
			if c == nil {
				return d.open()
			}
			return c
		case o := <-d.outcomes:
			d.record(ctx, o)
			// QUIC learns of a closed port only by timing out. Once TCP has failed
			// it gets a few round trips, in case a firewall refuses TCP alone.
			if !d.tcpHasDecided() {
				giveUp = nil
			} else if giveUp == nil {
				giveUp = time.After(dialGrace + 4*time.Since(d.began))
			}
		case <-giveUp:
			switch {
			case len(d.answered) > 0, !d.tcpHasDecided():
			case slices.ContainsFunc(d.targets, func(t *target) bool { return t.running && isTCP(t.addr) }):
				giveUp = time.After(dialGrace)
			default:
				return d.open()
			}
		case <-d.startDue(ctx):
		case <-retry:
			d.retry(ctx)
			retry = time.After(pace.next())
		case <-d.moved:
			d.learn(ctx)
			d.retry(ctx)
		case <-d.met:
			// The dial gets a moment to finish, or two hosts could cancel each other's.
			if settle == nil {
				settle = time.After(dialGrace)
			}
		case <-settle:
			if c := d.open(); c != nil {
				return c
			}
			settle = nil
		}
	}
	return d.open()
}

// open returns a connection that will do, or nil.
func (d *dialling) open() network.Conn {
	for _, c := range d.h.conns(d.r) {
		if !d.plan.direct || !isCircuit(c) {
			return c
		}
	}
	return nil
}

// addrs returns what is known of the peer now.
func (d *dialling) addrs() []ma.Multiaddr {
	addrs := d.r.addrs()
	if len(d.plan.extra) > 0 && len(d.r.peer().Override) == 0 {
		addrs = slices.Concat(d.plan.extra, addrs)
	}
	return slices.DeleteFunc(byFamily(addrs), func(a ma.Multiaddr) bool { return d.plan.direct && address.RouteOf(a) == address.Relay })
}

// learn makes targets of the addresses that are new to this dial.
func (d *dialling) learn(ctx context.Context) {
	punching, _, _ := network.GetSimultaneousConnect(ctx)
	for _, ranked := range rankAddrs(d.addrs()) {
		if punching {
			ranked.Delay = 0
		} else if d.h.opts.OneOfMany && ranked.Delay == quicDelay {
			ranked.Delay = busyQUICDelay
		}
		d.add(&target{addr: ranked.Addr, from: ranked.Addr, delay: ranked.Delay})
	}
}

// add leaves out this host's own ports, which a peer's card may well list.
func (d *dialling) add(t *target) {
	known := slices.ContainsFunc(d.targets, func(other *target) bool { return other.addr.Equal(t.addr) })
	if !known && len(d.targets) < maxTargets && !d.h.listensOn(t.addr) {
		d.targets = append(d.targets, t)
	}
}

func (h *Host) listensOn(addr ma.Multiaddr) bool {
	if !h.opts.Serve {
		return false
	}
	own, _ := h.net.swarm.InterfaceListenAddresses() // at worst the handshake finds it out
	return ma.Contains(own, addr)
}

// startDue starts the targets whose turn has come. The channel fires at the next turn.
func (d *dialling) startDue(ctx context.Context) <-chan time.Time {
	for {
		var next *target
		busy := false
		for _, t := range d.targets {
			busy = busy || t.running
			if t.waiting() && !d.needless(t) && (next == nil || t.delay < next.delay) {
				next = t
			}
		}
		if next == nil {
			return nil
		}
		if wait := next.delay - time.Since(d.began); busy && wait > 0 {
			return time.After(wait)
		}
		for _, t := range d.targets {
			if t.waiting() && t.delay == next.delay && (t == next || !d.needless(t)) {
				d.start(ctx, t)
			}
		}
	}
}

// needless reports a handshake that would only add to the load of a peer that is slow with another.
func (d *dialling) needless(t *target) bool {
	return d.h.opts.OneOfMany && address.RouteOf(t.addr) == address.QUIC && d.r.accepts(t.addr)
}

func (d *dialling) retry(ctx context.Context) {
	current := d.addrs()
	for _, t := range d.targets {
		if t.err != nil && !t.running && !d.needless(t) && ma.Contains(current, t.from) {
			d.start(ctx, t)
		}
	}
}

func (d *dialling) start(ctx context.Context, t *target) {
	t.running = true
	go func() {
		o := outcome{target: t}
		if address.IsName(t.addr) {
			o.found, o.err = d.h.dialer.resolve(ctx, t.addr)
		} else {
			o.err = d.h.try(ctx, d.r, t.addr)
		}
		select {
		case d.outcomes <- o:
		case <-ctx.Done():
		}
	}()
}

func (d *dialling) record(ctx context.Context, o outcome) {
	if ctx.Err() != nil {
		return // the failure is the dial's, not the address's
	}
	t := o.target
	t.running, t.resolved, t.err = false, o.err == nil, o.err
	if !t.resolved {
		return
	}
	share := max(1, maxResolved/max(1, len(ma.FilterAddrs(d.addrs(), address.IsName))))
	for _, addr := range o.found[:min(len(o.found), share)] {
		d.add(&target{addr: addr, from: t.addr})
	}
}

// tcpHasDecided holds if all that is left is QUIC to machines whose TCP has failed.
func (d *dialling) tcpHasDecided() bool {
	var decided []ma.Multiaddr
	for _, t := range d.targets {
		if !t.undecided() {
			decided = append(decided, t.addr)
		}
	}
	return !slices.ContainsFunc(d.targets, func(t *target) bool {
		return t.undecided() && (isTCP(t.addr) || twin(decided, t.addr) == nil)
	})
}
