package peering

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"msssd/internal/meter"
	"msssd/internal/state"
	"msssd/p2p"
	"msssd/protocol/board"
)

// A node that is far behind lacks the same page at every member. If it asked
// them all at once, the copies would share a slow link, none would arrive in
// time, and it would store nothing. So pulls take turns. A peer keeps the turn
// only while its page keeps coming, since the others may know of a revocation.

const (
	// turnGrace is how long a page has to begin.
	turnGrace = time.Second
	// turnRate is the fewest bytes a second that keep the turn after that.
	turnRate = 64 << 10
	// longestTurn ends a turn at any rate.
	longestTurn = CommandStall
)

// catchUps tells those who wait for the turn that a pull has had its last page.
// Little can be left for them, so they all go on together.
type catchUps struct {
	mu   sync.Mutex
	next chan struct{} // made on first need
}

func (c *catchUps) await() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		c.next = make(chan struct{})
	}
	return c.next
}

func (c *catchUps) tell() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next != nil {
		close(c.next)
		c.next = nil
	}
}

// enterPaging waits for the turn, or until none is needed. The caller pulls one page
// under the returned context, and then calls leave.
func (s *syncs) enterPaging(ctx context.Context) (_ context.Context, leave func()) {
	select {
	case s.paging <- struct{}{}:
	case <-s.caughtUp.await():
		return ctx, func() {}
	case <-ctx.Done():
		return ctx, func() {}
	}
	var received atomic.Int64
	began, left := time.Now(), make(chan struct{})
	go func() {
		defer s.paging.Leave()
		for {
			earned := turnGrace + time.Duration(received.Load())*time.Second/turnRate
			remains := min(earned, longestTurn) - time.Since(began)
			if remains <= 0 {
				return
			}
			select {
			case <-left:
				return
			case <-time.After(remains):
			}
		}
	}()
	return meter.Into(ctx, &received), func() { close(left) }
}

// takesTurns is for members only. Nobody else has a claim to keep a member's news waiting.
func takesTurns(v *state.View, key p2p.Key) bool {
	node, found := nodeOf(v.Full, key)
	return found && v.Full.Role(node.ID()) == board.Member
}

// pullInTurn is pullPage in this peer's turn.
func (x exchange) pullInTurn(at *pullCursor) (more bool, err error) {
	return x.inTurn(func(x exchange) (bool, error) { return x.pullPage(at) })
}

// inTurn gets one page in this peer's turn. The wait is not the peer's fault, and costs it no patience.
func (x exchange) inTurn(page func(exchange) (more bool, err error)) (more bool, err error) {
	x.hold()
	ctx, leave := x.syncs.enterPaging(x.ctx)
	defer leave()
	x.progressed()
	x.ctx = ctx
	if more, err = page(x); !more && err == nil {
		x.syncs.caughtUp.tell()
	}
	return more, err
}
