package socket

import (
	"context"
	"errors"
	"iter"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/waited"
)

const (
	lastChance = 250 * time.Millisecond // a timeout of 0 would mean for ever
	handOver   = 10 * time.Second       // for a home that is changing hands
	maxLosses  = 5                      // the request itself may be what kills the node
)

// A call is one operation, through however many nodes it takes.
type call[In, Out any] struct {
	caller   *Caller
	route    operation.Route
	request  *In
	update   func(Out) bool // of an endless operation
	patience time.Duration
	// resuming says that a node has begun the call, so its absence may be a restart.
	resuming bool
	// shorten, if not nil, takes the time that has passed off the request's timeout.
	shorten func()
	losses  int
	clock   stopwatch
}

// Call runs an operation that is never repeated once it has begun.
func Call[Out, In any](ctx context.Context, caller *Caller, route operation.Route, request *In) (Out, error) {
	c := call[In, Out]{caller: caller, route: route, request: request, patience: caller.options.Patience}
	out, err := c.begin(ctx)
	if errors.Is(err, errLost) {
		err = fault.Because(reason.AnswerLost, api.Fields{}, "%w, so the command may or may not have taken effect", err)
	}
	return out, caller.public(ctx, err)
}

// Resume runs an operation that outlasts its node: it asks again through the
// next one. Unless timeout is nil, it points to that field of the request.
func Resume[Out, In any](ctx context.Context, caller *Caller, route operation.Route, request *In, timeout **time.Duration) (Out, error) {
	c := call[In, Out]{caller: caller, route: route, request: request, patience: caller.options.Patience}
	if timeout != nil && *timeout != nil && **timeout != 0 {
		start, whole := time.Now(), **timeout
		c.patience = min(c.patience, max(whole, 0)+handOver)
		c.shorten = func() { *timeout = new(max((whole - time.Since(start)).Round(time.Millisecond), lastChance)) }
	}
	c.clock.restart()
	out, err := c.outlast(progress.To(ctx, func(p api.Progress) {
		c.clock.watch(p)
		progress.Report(ctx, p)
	}))
	return out, caller.public(ctx, err)
}

// Stream yields the updates of an endless operation, across restarts of the
// daemon, and last an error. It never falls back on a node of this process,
// which would hear of nothing.
func Stream[Out, In any](ctx context.Context, caller *Caller, route operation.Route, request *In) iter.Seq2[Out, error] {
	return func(yield func(Out, error) bool) {
		c := call[In, Out]{caller: caller, route: route, request: request, patience: caller.options.Patience}
		wanted := true
		c.update = func(out Out) bool {
			c.losses, wanted = 0, yield(out, nil)
			return wanted
		}
		if none, err := c.outlast(ctx); err != nil && wanted {
			yield(none, caller.public(ctx, err))
		}
	}
}

// outlast begins the call anew whenever its node stops.
func (c *call[In, Out]) outlast(ctx context.Context) (Out, error) {
	for {
		attempt := time.Now()
		out, err := c.begin(ctx)
		if time.Since(attempt) > time.Minute {
			c.losses = 0
		}
		if errors.Is(err, errLost) && c.losses < maxLosses {
			c.losses++
		} else if !errors.Is(err, api.ErrClosing) {
			return out, err
		}
		c.resuming = true
	}
}

// begin waits for c.patience at most until the operation begins, and runs it.
func (c *call[In, Out]) begin(ctx context.Context) (Out, error) {
	wait := NewWait(c.caller.dir, c.patience)
	for {
		if c.resuming && c.shorten != nil {
			c.shorten()
		}
		var before time.Duration
		if c.resuming {
			before = c.clock.read()
		}
		out, err := c.try(waited.For(ctx, before))
		switch {
		case errors.Is(err, ErrNotBegun):
			err = wait.ForHolder(ctx, c.caller.holder)
		case errors.Is(err, reason.NoDaemon) && c.resuming:
			err = wait.forDaemon(ctx)
		default:
			return out, err
		}
		if err != nil {
			return out, err
		}
	}
}

func (c *call[In, Out]) try(ctx context.Context) (out Out, err error) {
	standby := c.caller.options.Standby
	if standby == nil || c.route.Kind == operation.Endless {
		conn, err := c.caller.dial()
		if err != nil {
			return out, err
		}
		return c.post(ctx, conn)
	}
	conn, own, err := standby.Reach()
	if err != nil {
		return out, err
	} else if conn != nil {
		return c.post(ctx, conn)
	}
	result, err := own.Run(ctx, c.route.Name, c.request)
	if err != nil {
		return out, err
	}
	return result.(Out), nil
}
