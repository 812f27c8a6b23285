package control

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

// Claim makes this process the home's one daemon, and waits for a command's
// short-lived node to give way. It reports a long wait as progress on ctx.
func Claim(ctx context.Context, h home.Home) (release func(), err error) {
	daemon, err := h.LockDaemon()
	if errors.Is(err, home.ErrLocked) {
		return nil, SecondDaemon(h)
	} else if err != nil {
		return nil, err
	}
	markProcess(h)
	lock, err := lockWithin(ctx, h, 0)
	if err != nil {
		daemon.Unlock()
		return nil, err
	}
	return func() { lock.Unlock(); daemon.Unlock() }, nil
}

// SecondDaemon is the error for starting a daemon in a home that has one.
func SecondDaemon(h home.Home) error {
	pid := ""
	if n := DaemonPID(h); n != 0 {
		pid = fmt.Sprintf(" (pid %d)", n)
	}
	return fault.Because(reason.SecondDaemon, api.Fields{Path: h.Dir}, "a daemon is already running in %s%s", h.Dir, pid)
}

// marked says that this process is a daemon.
var marked atomic.Bool

func markPath(h home.Home) string { return filepath.Join(h.Dir, "process.lock") }

// markProcess takes a record lock, whose owner the kernel names to anyone who
// asks. Unlike a pid file it cannot go stale, and it lasts until the process has
// exited. Without it, as in a read-only home, the daemon only goes unnamed.
func markProcess(h home.Home) {
	fd, err := unix.Open(markPath(h), unix.O_RDWR|unix.O_CREAT|unix.O_CLOEXEC, 0o600)
	if err == nil {
		// Shared, since the last daemon may still be exiting.
		_ = unix.FcntlFlock(uintptr(fd), unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK})
		marked.Store(true)
	}
}

// DaemonPID returns the pid of the home's daemon, also while it is starting,
// frozen or exiting, or 0. In a daemon it returns 0.
func DaemonPID(h home.Home) int {
	if marked.Load() {
		return 0 // closing the file would drop this process's own mark
	}
	fd, err := unix.Open(markPath(h), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	probe := unix.Flock_t{Type: unix.F_WRLCK}
	if unix.FcntlFlock(uintptr(fd), unix.F_GETLK, &probe) != nil || probe.Type == unix.F_UNLCK {
		return 0
	}
	return max(int(probe.Pid), 0)
}

// DaemonStatus asks the home's daemon, and never opens a node. It reports false
// unless a daemon answers within timeout.
func DaemonStatus(ctx context.Context, h home.Home, timeout time.Duration) (api.Status, bool) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	status, err := (*client.Client)(socket.NewCaller(h.Dir, socket.Options{Patience: timeout})).Status(ctx, api.Query{Local: true})
	return status, err == nil && status.PID != 0
}
