package p2p

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"msssd/internal/address"
)

const (
	minBackoff = 100 * time.Millisecond
	maxBackoff = 30 * time.Second
	// settled is how long a connection must last to start the backoff afresh.
	// A peer that accepts and hangs up would otherwise be dialled in a tight loop.
	settled = time.Second
)

// backoff yields waits that double from minBackoff to maxBackoff, each
// stretched by up to a quarter so that a group does not dial in step.
type backoff struct{ last time.Duration }

func (b *backoff) next() time.Duration {
	b.last = min(max(2*b.last, minBackoff), maxBackoff)
	return b.last + rand.N(b.last/4)
}

// keep holds a connection to r, and a relay slot if r is a relay of this host,
// until ctx ends.
func (h *Host) keep(ctx context.Context, r *remote) {
	var pace backoff
	var told string
	// tell warns once of each cause in a row. Nil ends the row.
	tell := func(err error) {
		if err == nil {
			told = ""
		} else if cause := describe(err); cause != told && ctx.Err() == nil {
			told = cause
			h.log.Warn("trouble with a relay slot", "peer", r.key.short(), "error", cause)
		}
	}
	for ctx.Err() == nil {
		r.await(ctx, 0)
		known := r.newest().seq
		c, err := h.dial(ctx, r)
		if err == nil && r.peer().Via && address.RouteOf(c.RemoteMultiaddr()) == address.QUIC {
			// A relay that refuses this host's certificate says so only now.
			if refusal := probe(ctx, c); badCertificate(refusal) {
				err = refusal
			}
		}
		if r.peer().Via && badCertificate(err) {
			tell(err)
		}
		if err == nil {
			began := time.Now()
			h.hold(ctx, r, tell)
			if time.Since(began) >= settled {
				pace = backoff{}
			}
			// The end of the connection is no reason to skip the wait.
			sleep(ctx, minBackoff/2)
			r.await(ctx, 0)
		} else if ctx.Err() == nil {
			h.log.Debug("cannot reach a peer", "peer", r.key.short(), "error", err.Error())
		}
		if r.newest().seq != known {
			pace = backoff{}
		}
		r.await(ctx, pace.next())
	}
}

// hold returns when the last connection to r is gone.
func (h *Host) hold(ctx context.Context, r *remote, tell func(error)) {
	var pace backoff
	for ctx.Err() == nil && len(h.conns(r)) > 0 {
		wait := renewReservation
		if r.peer().Via {
			err := h.reserve(ctx, r)
			// The relay keeps a slot by its own clock, whatever this host makes of it.
			if err == nil || errors.Is(err, errRelayClock) {
				pace = backoff{}
			} else {
				wait = pace.next()
			}
			tell(err)
		}
		r.await(ctx, wait)
	}
}

// await waits at most d for a wake-up. With d zero it only clears one.
func (r *remote) await(ctx context.Context, d time.Duration) {
	if d == 0 {
		select {
		case <-r.woken:
		default:
		}
		return
	}
	select {
	case <-r.woken:
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// every calls do after each interval until ctx ends.
func every(ctx context.Context, interval time.Duration, do func()) {
	for sleep(ctx, interval); ctx.Err() == nil; sleep(ctx, interval) {
		do()
	}
}
