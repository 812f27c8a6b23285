package control

import (
	"context"
	"errors"
	"fmt"
	"time"

	"msssd/internal/home"
	"msssd/internal/socket"
)

// Lock waits a while for the home's lock, for work that no node can do.
func Lock(ctx context.Context, h home.Home) (*home.Lock, error) {
	return lockWithin(ctx, h, socket.Patience)
}

// lockWithin waits for ever if patience is 0.
func lockWithin(ctx context.Context, h home.Home, patience time.Duration) (*home.Lock, error) {
	wait := socket.NewWait(h.Dir, patience)
	for {
		if lock, err := h.TryLock(); !errors.Is(err, home.ErrLocked) {
			return lock, err
		}
		if err := wait.ForHolder(ctx, func() string { return holder(h) }); err != nil {
			return nil, err
		}
	}
}

func holder(h home.Home) string {
	if pid := DaemonPID(h); pid != 0 {
		return fmt.Sprintf("the daemon (pid %d)", pid)
	}
	return "another msssd"
}
