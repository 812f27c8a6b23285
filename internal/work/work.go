// Package work holds the few ways in which a node waits and runs things side by side.
package work

import (
	"context"
	"sync"
	"time"

	"msssd/api"
)

// Life is the time from a node's opening to its closing, with the goroutines
// that must end within it.
type Life struct {
	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.RWMutex
	running sync.WaitGroup
}

// NewLife begins a life.
func NewLife() *Life {
	ctx, cancel := context.WithCancel(context.Background())
	return &Life{ctx: ctx, cancel: cancel}
}

// Context ends with the life.
func (l *Life) Context() context.Context { return l.ctx }

// Go runs work in the background, unless the life has ended.
func (l *Life) Go(work func()) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.ctx.Err() == nil {
		l.running.Go(work)
	}
}

// Bind makes a context end with the life too, with api.ErrClosing as its cause.
func (l *Life) Bind(ctx context.Context) (_ context.Context, done func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(l.ctx, func() { cancel(api.ErrClosing) })
	return ctx, func() {
		unhook()
		cancel(nil)
	}
}

// End ends the life's context. No goroutine starts after it.
func (l *Life) End() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cancel()
}

// Wait waits for the goroutines of a life that has ended.
func (l *Life) Wait() { l.running.Wait() }

// Turnstile is a lock that a context can give up on.
type Turnstile chan struct{}

// NewTurnstile returns a free turnstile.
func NewTurnstile() Turnstile { return make(Turnstile, 1) }

// Enter waits for the turn.
func (t Turnstile) Enter(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// EnterWithin reports whether the turn came within d.
func (t Turnstile) EnterWithin(ctx context.Context, d time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return t.Enter(ctx) == nil
}

// Leave gives the turn up.
func (t Turnstile) Leave() { <-t }

// Pause waits for d, and reports whether ctx is still alive.
func Pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

// Each runs do on all items at once, and returns the results in their order.
func Each[Item, Result any](items []Item, do func(Item) Result) []Result {
	results := make([]Result, len(items))
	var wg sync.WaitGroup
	for i, item := range items {
		wg.Go(func() { results[i] = do(item) })
	}
	wg.Wait()
	return results
}
