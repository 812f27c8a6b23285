package socket

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/reason"
)

// A Wait paces the attempts to get at a home that is changing hands.
type Wait struct {
	dir      string
	start    time.Time
	patience time.Duration
	noted    bool
}

// NewWait begins a wait. With a patience of 0 it has no end.
func NewWait(dir string, patience time.Duration) *Wait {
	return &Wait{dir: dir, start: time.Now(), patience: patience}
}

// ForHolder pauses for the process that has the home. It names it only if the wait is long.
func (w *Wait) ForHolder(ctx context.Context, holder func() string) error {
	if w.over() {
		return fault.Because(reason.HomeBusy, api.Fields{Path: w.dir},
			"gave up after %s: %s has %s and serves nothing on its socket", w.patience, holder(), w.dir)
	}
	return w.pause(ctx, func() string { return fmt.Sprintf("Waiting for %s, which has %s.", holder(), w.dir) })
}

// forDaemon pauses for a daemon that has stopped to come back.
func (w *Wait) forDaemon(ctx context.Context) error {
	if w.over() {
		return fault.Because(reason.NoDaemon, api.Fields{Path: w.dir}, "the daemon of %s stopped, and was not back after %s", w.dir, w.patience)
	}
	return w.pause(ctx, func() string { return fmt.Sprintf("Waiting for the daemon of %s to come back.", w.dir) })
}

func (w *Wait) over() bool { return w.patience > 0 && time.Since(w.start) > w.patience }

func (w *Wait) pause(ctx context.Context, note func() string) error {
	waited := time.Since(w.start)
	if waited > 5*time.Second && !w.noted {
		w.noted = true
		progress.Report(ctx, api.Progress{Note: note()})
	}
	select {
	case <-time.After(time.Millisecond + rand.N(min(time.Millisecond+waited/4, 50*time.Millisecond))):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
