package home

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// ErrLocked reports that another process has the home.
var ErrLocked = errors.New("the home is in use by another msssd")

const (
	daemonPatience = 250 * time.Millisecond // for a daemon that is on its way out
	probePatience  = 10 * time.Second       // for a probe that lost the CPU
)

// A Lock lasts until Unlock or the end of the process. Children do not inherit it.
type Lock struct {
	fd   int // not an os.File, whose finalizer would release it
	once sync.Once
}

func (h Home) lock(path string, flags, how int) (*Lock, error) {
	fd, err := unix.Open(path, flags|unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0o600)
	if err == nil {
		if err = unix.Flock(fd, how|unix.LOCK_NB); err == nil {
			return &Lock{fd: fd}, nil
		}
		_ = unix.Close(fd)
	}
	switch {
	case errors.Is(err, unix.EWOULDBLOCK):
		return nil, ErrLocked
	case isAbsent(err):
		return nil, h.errNoHome()
	}
	return nil, fmt.Errorf("cannot lock %s: %w", path, err)
}

// Unlock releases the lock. Later calls do nothing.
func (l *Lock) Unlock() {
	l.once.Do(func() {
		// Closing is not enough while a child is between fork and exec.
		_ = unix.Flock(l.fd, unix.LOCK_UN)
		_ = unix.Close(l.fd)
	})
}

// TryLock takes the right to open the databases, or returns ErrLocked at once.
// It locks the directory itself, so it works on a read-only home.
func (h Home) TryLock() (*Lock, error) { return h.lock(h.Dir, unix.O_DIRECTORY, unix.LOCK_EX) }

// LockDaemon marks this process as the home's daemon, or returns ErrLocked if
// there is one. It does not include TryLock.
func (h Home) LockDaemon() (*Lock, error) {
	start := time.Now()
	for {
		lock, err := h.lock(h.daemonLockPath(), unix.O_CREAT, unix.LOCK_EX)
		waited := time.Since(start)
		if !errors.Is(err, ErrLocked) || waited > probePatience || waited > daemonPatience && h.DaemonLocked() {
			return lock, err
		}
		time.Sleep(2 * time.Millisecond)
	}
}

// DaemonLocked reports whether a daemon has the home. Its lock is a shared
// one, so that probes do not take each other for a daemon.
func (h Home) DaemonLocked() bool {
	lock, err := h.lock(h.daemonLockPath(), 0, unix.LOCK_SH)
	if err == nil {
		lock.Unlock()
	}
	return errors.Is(err, ErrLocked)
}
