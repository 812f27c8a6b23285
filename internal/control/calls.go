package control

import (
	"context"
	"errors"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
	"msssd/internal/reason"
)

// grace is how long operations get to end by themselves when a node stops.
const grace = time.Second

// calls are the operations in flight on one node.
type calls struct {
	mu       sync.Mutex
	refusing bool
	active   map[*activeCall]struct{}
	ended    chan struct{} // closed and replaced whenever a call ends
}

type activeCall struct {
	kind   operation.Kind
	cancel context.CancelCauseFunc
}

func newCalls() *calls {
	return &calls{active: map[*activeCall]struct{}{}, ended: make(chan struct{})}
}

// admit registers a call, unless the node is stopping. The caller runs it under
// the returned context, and then calls done.
func (c *calls) admit(ctx context.Context, kind operation.Kind) (_ context.Context, done func(), ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.refusing {
		return nil, nil, false
	}
	ctx, cancel := context.WithCancelCause(ctx)
	call := &activeCall{kind, cancel}
	c.active[call] = struct{}{}
	return ctx, func() {
		cancel(nil)
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.active, call)
		close(c.ended)
		c.ended = make(chan struct{})
	}, true
}

// blame replaces the error of a call that stop cut short.
func blame(ctx context.Context, err error, kind operation.Kind) error {
	switch {
	case err == nil || !errors.Is(context.Cause(ctx), api.ErrClosing):
		return err
	case kind != operation.Once:
		return api.ErrClosing
	}
	return fault.Because(reason.CutShort, api.Fields{}, "%w: %s", api.ErrClosing, err.Error())
}

// refuse also ends the endless calls, which no grace would see finish.
func (c *calls) refuse(refusing bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.refusing = refusing
	for call := range c.active {
		if refusing && call.kind == operation.Endless {
			call.cancel(api.ErrClosing)
		}
	}
}

// count returns how many calls are in flight, and how many of them cannot resume.
func (c *calls) count() (all, unresumable int, ended <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for call := range c.active {
		if call.kind == operation.Once {
			unresumable++
		}
	}
	return len(c.active), unresumable, c.ended
}

// awaitIdle returns when no call is in flight, or at limit, which may be nil.
func (c *calls) awaitIdle(limit <-chan time.Time) {
	for all, _, ended := c.count(); all > 0; all, _, ended = c.count() {
		select {
		case <-ended:
		case <-limit:
			return
		}
	}
}

// stop refuses new calls, and cuts short those that outlast the grace.
func (c *calls) stop() {
	c.refuse(true)
	c.awaitIdle(time.After(grace))
	c.interrupt()
}

// drain is stop, but cuts short only what can resume. While it waits for a
// long call it takes new ones, so that the home stays usable.
func (c *calls) drain(waiting func()) {
	for {
		c.refuse(true)
		c.awaitIdle(time.After(grace))
		_, unresumable, ended := c.count()
		if unresumable == 0 {
			c.interrupt()
			return
		}
		waiting()
		c.refuse(false)
		for ; unresumable > 0; _, unresumable, ended = c.count() {
			<-ended
		}
	}
}

func (c *calls) interrupt() {
	c.mu.Lock()
	for call := range c.active {
		call.cancel(api.ErrClosing)
	}
	c.mu.Unlock()
	c.awaitIdle(nil)
}
