package p2p

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"msssd/internal/address"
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
	if err != nil {
		return err
	}
	h.closers = append(h.closers, puncher)
	h.tasks.Go(func() { h.keepPunching(puncher) })
	return nil
}

// keepPunching tries again, ever more rarely, while a peer is reached only by a
// circuit. libp2p tries only as a circuit opens, and after a start that is
// before either side knows its outside address.
func (h *Host) keepPunching(puncher *holepunch.Service) {
	const hour = 3600
	age := map[peer.ID]int{} // of each circuit, in seconds
	every(h.ctx, time.Second, func() {
		// Until the service has an outside address, DirectConnect would block.
		if !slices.Contains(h.net.mux.Protocols(), holepunch.Protocol) {
			return
		}
		older := map[peer.ID]int{}
		for _, r := range h.remotes() {
			if !awaitsPunch(h.conns(r)) {
				continue
			}
			seconds := age[r.id] + 1
			older[r.id] = seconds
			if doubled := seconds&(seconds-1) == 0; doubled || seconds%hour == 0 {
				go func() { _ = puncher.DirectConnect(r.id) }() // closing the service ends it
			}
		}
		age = older
	})
}

// awaitsPunch reports whether all of conns are circuits, and it is this host's
// part to begin: that falls to the side that was dialled.
func awaitsPunch(conns []network.Conn) bool {
	direct := func(c network.Conn) bool { return !isCircuit(c) }
	inbound := func(c network.Conn) bool { return c.Stat().Direction == network.DirInbound }
	return !slices.ContainsFunc(conns, direct) && slices.ContainsFunc(conns, inbound)
}

func (h *Host) noteObserved(e event.EvtPeerIdentificationCompleted) {
	if r := h.remote(e.Peer); r != nil && address.RouteOf(e.ObservedAddr) != address.None {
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
		case address.RouteOf(seen) == address.QUIC:
			addrs = append(addrs, seen)
		case address.RouteOf(seen) == address.TCP:
			for _, bound := range h.net.swarm.ListenAddresses() {
				if address.RouteOf(bound) == address.QUIC && bound[0].Code() == seen[0].Code() {
					addrs = append(addrs, slices.Concat(seen[:1], bound[1:]))
				}
			}
		}
	}
	return usable(addrs)
}
