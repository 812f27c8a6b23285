package p2p

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	circuit "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	maxReservations = 1024
	// A slot lasts an hour. Renewal goes by interval, since the relay's clock
	// may differ from this host's.
	renewReservation = 10 * time.Minute
)

func (h *Host) startRelay() error {
	if !h.opts.Relay {
		return nil
	}
	// With no Limit, a circuit has no bound on its time or its data.
	service, err := relay.New(h.net, relay.WithACL(gater{h}), relay.WithResources(relay.Resources{
		ReservationTTL:        time.Hour,
		MaxReservations:       maxReservations,
		MaxReservationsPerIP:  maxReservations,
		MaxReservationsPerASN: maxReservations,
		MaxCircuits:           maxPeerStreams - maxCalls - 16,
		BufferSize:            16 << 10,
	}))
	if err == nil {
		h.closers = append(h.closers, service)
	}
	return err
}

func (h *Host) reserve(ctx context.Context, r *remote) error {
	_, err := circuit.Reserve(ctx, h.net, peer.AddrInfo{ID: r.id})
	return err
}

// circuitAddrs do not wait for a slot, so that the record which a host hands
// out at its first connection already names its relays.
func (h *Host) circuitAddrs() []ma.Multiaddr {
	var addrs []ma.Multiaddr
	for _, r := range h.remotes() {
		if r.peer().Via && len(addrs) < maxRelays {
			addrs = append(addrs, ma.StringCast("/p2p/"+r.id.String()+"/p2p-circuit"))
		}
	}
	return addrs
}
