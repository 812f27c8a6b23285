package p2p

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// startHolePunching also starts identify, by which a relay tells a host behind
// NAT its outside address. The caller holds h.changing.
func (h *Host) startHolePunching() error {
	identified, err := h.net.bus.Subscribe(new(event.EvtPeerIdentificationCompleted))
	if err != nil {
		return err
	}
	h.tasks.Go(func() {
		defer identified.Close()
		for {
			select {
			case e := <-identified.Out():
				h.noteObserved(e.(event.EvtPeerIdentificationCompleted))
			case <-h.ctx.Done():
				return
			}
		}
	})

	ids, err := identify.NewIDService(h.net, identify.DisableSignedPeerRecord(), identify.UserAgent("msssd"))
	if err != nil {
		return err
	}
	ids.Start()
	h.closers = append(h.closers, ids)
	for _, c := range h.net.swarm.Conns() {
		ids.IdentifyWait(c)
	}

	puncher, err := holepunch.NewService(h.net, ids, func() []ma.Multiaddr {
		return ma.FilterAddrs(distinct(slices.Concat(h.outsideAddrs(), h.net.Addrs())), manet.IsPublicAddr)
	})
	if err == nil {
		h.closers = append(h.closers, puncher)
	}
	return err
}

func (h *Host) noteObserved(e event.EvtPeerIdentificationCompleted) {
	if r := h.remote(e.Peer); r != nil && routeOf(e.ObservedAddr) != noRoute {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.seesUs = e.ObservedAddr
	}
}

// outsideAddrs returns this host's QUIC addresses as its relays see them. A
// relay that is reached by TCP sees only the IP address; the port is then a
// guess that the NAT keeps port numbers.
func (h *Host) outsideAddrs() []ma.Multiaddr {
	var addrs []ma.Multiaddr
	for _, r := range h.remotes() {
		r.mu.Lock()
		seen, via := r.seesUs, r.entry.Via
		r.mu.Unlock()
		switch {
		case !via:
		case routeOf(seen) == overQUIC:
			addrs = append(addrs, seen)
		case routeOf(seen) == overTCP:
			for _, bound := range h.net.swarm.ListenAddresses() {
				if routeOf(bound) == overQUIC && bound[0].Code() == seen[0].Code() {
					addrs = append(addrs, slices.Concat(seen[:1], bound[1:]))
				}
			}
		}
	}
	return usable(addrs)
}
