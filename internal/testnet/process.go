package testnet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
)

const (
	logName    = "daemon.log"
	startLimit = 2 * time.Minute
	stopLimit  = 20 * time.Second // then it is killed
)

// Start returns once each of the named homes has a daemon that serves.
func (n *Net) Start(ctx context.Context, names ...string) error {
	names, err := n.known(names)
	if err != nil {
		return err
	}
	return each(names, 2*runtime.NumCPU(), func(_ int, name string) error {
		for attempt := 1; ; attempt++ {
			// Another process can take the port between the check and the daemon.
			if err := n.start(ctx, name); attempt == 3 || err == nil || !strings.Contains(err.Error(), syscall.EADDRINUSE.Error()) {
				return err
			}
		}
	})
}

func (n *Net) start(ctx context.Context, name string) error {
	h := n.home(name)
	var child *process
	err := poll(ctx, startLimit, func() (serves bool, err error) {
		if _, serves = control.DaemonStatus(ctx, h, startLimit); serves || ctx.Err() != nil {
			return serves, ctx.Err()
		}
		switch {
		case h.DaemonLocked(): // starting, or on its way out
		case child == nil:
			if err = n.securePort(ctx, name); err == nil {
				child, err = n.launch(h)
			}
		case child.hasExited():
			err = fault.Kind(min(max(child.ProcessState.ExitCode(), 1), int(fault.Unverified))).Wrap(n.failure(name, "did not start", child.logStart))
		}
		return false, err
	})
	if err != nil && child != nil {
		_ = child.Process.Kill() // it may be gone already
		<-child.exited
	}
	if errors.Is(err, errTimeout) {
		return n.failure(name, "does not serve after "+startLimit.String(), 0)
	}
	return err
}

type process struct {
	*exec.Cmd
	logStart int64
	exited   chan struct{}
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// launch starts a daemon in a session of its own and with none of the caller's
// descriptors, so that it outlives the caller and holds no pipe open.
func (n *Net) launch(h home.Home) (*process, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	log, err := os.OpenFile(filepath.Join(h.Dir, logName), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p := &process{Cmd: exec.Command(program, "--home", h.Dir, "run"), exited: make(chan struct{})}
	if p.logStart, err = log.Seek(0, io.SeekEnd); err != nil {
		return nil, err
	}
	p.Stdout, p.Stderr = log, log
	p.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if n.tethered {
		tether(p.SysProcAttr)
	}
	if err := p.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	return p, nil
}

// failure quotes the end of what a daemon logged after the offset from.
func (n *Net) failure(name, what string, from int64) error {
	path := filepath.Join(n.home(name).Dir, logName)
	log, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("%s %s", name, what)
	}
	defer log.Close()
	tail := make([]byte, 4096)
	size, _ := log.Seek(0, io.SeekEnd)
	read, _ := log.ReadAt(tail, max(from, size-int64(len(tail))))
	lines := strings.Split(strings.TrimSpace(string(tail[:read])), "\n")
	return fmt.Errorf("%s %s; %s ends:\n  %s", name, what, path, strings.Join(lines[max(len(lines)-5, 0):], "\n  "))
}

// Down stops every daemon.
func (n *Net) Down(ctx context.Context) error {
	names, err := n.names()
	if err != nil {
		return err
	}
	return n.Stop(ctx, names...)
}

// Stop returns once the daemons of the named homes have exited.
func (n *Net) Stop(ctx context.Context, names ...string) error {
	names, err := n.known(names)
	if err != nil {
		return err
	}
	return each(names, maxMembers, func(_ int, name string) error {
		err := end(ctx, n.home(name), syscall.SIGTERM)
		if errors.Is(err, errTimeout) {
			err = end(ctx, n.home(name), syscall.SIGKILL)
		}
		if err != nil {
			return fmt.Errorf("cannot stop %s: %w", name, err)
		}
		return nil
	})
}

// end signals only a pid that the kernel names as the home's daemon.
func end(ctx context.Context, h home.Home, signal syscall.Signal) error {
	signalled := 0
	err := poll(ctx, stopLimit, func() (bool, error) {
		pid := control.DaemonPID(h)
		if pid == 0 || pid == signalled {
			return pid == 0 && !h.DaemonLocked(), nil
		}
		signalled = pid
		if err := syscall.Kill(pid, signal); err != nil && !errors.Is(err, syscall.ESRCH) {
			return false, err
		}
		_ = syscall.Kill(pid, syscall.SIGCONT) // in case it was frozen
		return false, nil
	})
	if err == nil && signalled != 0 {
		// It has exited. Its parent, usually init, may take a moment to clear its pid.
		_ = poll(ctx, 200*time.Millisecond, func() (bool, error) { return syscall.Kill(signalled, 0) != nil, nil })
	}
	return err
}
