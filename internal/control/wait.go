package control

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"msssd/api"
	"msssd/internal/home"
	"msssd/internal/progress"
)

// A wait paces the attempts to get at a home that another process has.
type wait struct {
	start    time.Time
	patience time.Duration // 0 for no end
	noted    bool
}

func newWait(patience time.Duration) *wait { return &wait{start: time.Now(), patience: patience} }

func (w *wait) pause(ctx context.Context, h home.Home) error {
	waited := time.Since(w.start)
	if w.patience > 0 && waited > w.patience {
		return fmt.Errorf("gave up after %s: %s has %s and serves nothing on its socket; let it finish, or stop it", w.patience, holder(h), h.Dir)
	}
	if waited > 5*time.Second && !w.noted {
		w.noted = true
		progress.Report(ctx, api.Progress{Note: fmt.Sprintf("Waiting for %s, which has %s.", holder(h), h.Dir)})
	}
	select {
	case <-time.After(time.Millisecond + rand.N(min(time.Millisecond+waited/4, 50*time.Millisecond))):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func holder(h home.Home) string {
	if pid := DaemonPID(h); pid != 0 {
		return fmt.Sprintf("the daemon (pid %d)", pid)
	}
	return "another msssd"
}

// Lock waits a while for the home's lock, for work that no node can do.
func Lock(ctx context.Context, h home.Home) (*home.Lock, error) {
	return newWait(time.Minute).lock(ctx, h)
}

func (w *wait) lock(ctx context.Context, h home.Home) (*home.Lock, error) {
	for {
		if lock, err := h.TryLock(); !errors.Is(err, home.ErrLocked) {
			return lock, err
		}
		if err := w.pause(ctx, h); err != nil {
			return nil, err
		}
	}
}
