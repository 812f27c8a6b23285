// Package sdnotify tells systemd how a service is doing.
package sdnotify

import (
	"context"
	"log/slog"
	"net"
	"os"
	"strconv"
	"time"
)

const sendPatience = 5 * time.Second

// A Manager is the service manager that started this process. With none, its
// methods do nothing.
type Manager struct {
	socket   string
	watchdog time.Duration
	log      *slog.Logger
}

// FromEnvironment also removes systemd's variables, so that no child process
// takes them for its own.
func FromEnvironment(log *slog.Logger) Manager {
	take := func(name string) string {
		defer os.Unsetenv(name)
		return os.Getenv(name)
	}
	m := Manager{socket: take("NOTIFY_SOCKET"), log: log}
	// 52 bits of microseconds fit a Duration.
	micros, err := strconv.ParseUint(take("WATCHDOG_USEC"), 10, 52)
	if pid := take("WATCHDOG_PID"); err == nil && (pid == "" || pid == strconv.Itoa(os.Getpid())) {
		m.watchdog = time.Duration(micros) * time.Microsecond
	}
	return m
}

// Ready says that the service has started.
func (m Manager) Ready() { m.send("READY=1") }

// Stopping says that the service has begun to stop.
func (m Manager) Stopping() { m.send("STOPPING=1") }

// Feed feeds the watchdog, if there is one, each time that check passes. It
// returns when ctx ends.
func (m Manager) Feed(ctx context.Context, check func(context.Context) error) {
	if m.socket == "" || m.watchdog == 0 {
		return
	}
	// Four to a period, so that one failed check kills nothing.
	tick := time.NewTicker(m.watchdog / 4)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		if err := check(ctx); err == nil {
			m.send("WATCHDOG=1")
		} else if ctx.Err() == nil {
			m.log.Error("the watchdog was not fed", "error", err)
		}
	}
}

func (m Manager) send(state string) {
	if m.socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", m.socket)
	if err == nil {
		defer conn.Close()
		_ = conn.SetWriteDeadline(time.Now().Add(sendPatience)) // fails only on a closed socket
		_, err = conn.Write([]byte(state))
	}
	if err != nil {
		m.log.Warn("cannot notify systemd", "state", state, "error", err)
	}
}
