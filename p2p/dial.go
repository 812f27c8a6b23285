package p2p

import (
	"cmp"
	"context"
	"errors"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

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

// dialPlan says what a dial may use.
type dialPlan struct {
	direct bool           // no circuit will do
	extra  []ma.Multiaddr // addresses beside those that are known of the peer
}

// dial returns a connection to r, or an error fit for a user.
func (h *Host) dial(ctx context.Context, r *remote) (network.Conn, error) {
	return h.dialAs(ctx, r, dialPlan{})
}

func (h *Host) dialAs(ctx context.Context, r *remote, plan dialPlan) (network.Conn, error) {
	d := newDialling(h, r, plan)
	r.mu.Lock()
	r.dials[d] = struct{}{}
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.dials, d)
	}()

	c := d.open()
	if c == nil {
		c = d.run(ctx)
	}
	switch {
	case c != nil:
		return c, nil
	case h.ctx.Err() != nil:
		return nil, errClosed
	case len(d.targets) > 0:
		own, _ := manet.InterfaceMultiaddrs() // without them, loopback is still known
		// What the addresses said tells more than that time ran out.
		cause := causeOf(d.targets, own, cmp.Or(ctx.Err(), context.DeadlineExceeded))
		return nil, &shortError{describe(cause), errors.Join(cause, ctx.Err())}
	case len(d.addrs()) > 0:
		return nil, errUnresolved
	case len(r.peer().Override) > 0:
		return nil, errBadOverride
	}
	return nil, errNoAddress
}
