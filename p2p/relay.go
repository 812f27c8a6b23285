package p2p

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/transport"
	circuit "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	circuitpb "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	circuitproto "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"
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

var (
	errNoRelaying  = &shortError{text: "relaying is not on at that peer"}
	errSlotRefused = &shortError{text: "the relay refused a slot"}
	errRelayClock  = &shortError{text: "the relay's clock is over an hour behind this machine's, so its slot looks expired; set both clocks"}
)

func (h *Host) reserve(ctx context.Context, r *remote) error {
	ctx, cancel := context.WithTimeout(ctx, h.dialer.patience)
	defer cancel()
	err := h.askRelay(ctx, r, func(through host.Host) error {
		_, err := circuit.Reserve(ctx, through, peer.AddrInfo{ID: r.id})
		return err
	})
	var refusal circuit.ReservationError
	switch {
	case !errors.As(err, &refusal), refusal.Status == circuitpb.Status_CONNECTION_FAILED:
		return err
	case strings.Contains(refusal.Reason, "expiration date in the past"): // it has no status of its own
		return errRelayClock
	}
	return errSlotRefused
}

// dialCircuit connects to r through the relay that addr names.
func (h *Host) dialCircuit(ctx context.Context, r *remote, addr ma.Multiaddr) (c transport.CapableConn, err error) {
	via := h.remote(peer.ID(addr[0].RawValue()))
	if via == nil {
		return nil, &relayError{errStranger}
	}
	err = h.askRelay(ctx, via, func(through host.Host) error {
		// One client would try a peer's relays one after the other.
		client, err := circuit.New(through, h.dialer.upgrader)
		if err == nil {
			c, err = client.Dial(ctx, addr, r.id)
		}
		return err
	})
	if err == nil {
		return c, nil
	}
	if c != nil {
		_ = c.Close()
	}
	return nil, &relayError{err}
}

// askRelay runs one exchange of libp2p's circuit client, which by itself would
// wait a minute whatever becomes of ctx. A relay serves no one over a circuit.
func (h *Host) askRelay(ctx context.Context, via *remote, ask func(host.Host) error) error {
	var dialled network.Conn
	conns := h.directConns(via)
	if len(conns) == 0 {
		var err error
		if dialled, err = h.dialAs(ctx, via, dialPlan{direct: true}); err != nil {
			return err
		}
		conns = []network.Conn{dialled}
	}
	s, err := negotiateAny(ctx, conns, circuitproto.ProtoIDv2Hop)
	switch {
	case errors.Is(err, multistream.ErrNotSupported[protocol.ID]{}):
		return errNoRelaying
	case err != nil && dialled != nil:
		return unanswered(dialled, err)
	case err != nil:
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = s.Reset() })
	err = ask(hopHost{h.net, s})
	if !stop() {
		return ctx.Err()
	}
	if err != nil {
		_ = s.Reset()
	}
	return err
}

// hopHost hands the circuit client a stream that is already open.
type hopHost struct {
	host.Host
	hop network.Stream
}

func (h hopHost) NewStream(context.Context, peer.ID, ...protocol.ID) (network.Stream, error) {
	return h.hop, nil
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
