package control

import (
	"errors"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"msssd/api"
	"msssd/internal/home"
)

type closingService interface {
	api.Service
	io.Closer
}

// shortLived is a node that one command opened. It has the home's lock, so it
// serves the socket to other commands until it ends.
type shortLived struct {
	node   closingService
	server *Server
	lock   *home.Lock

	once   sync.Once
	err    error
	ending chan struct{}
	closed atomic.Bool
}

func host(h home.Home, lock *home.Lock, node closingService, log *slog.Logger) *shortLived {
	s := &shortLived{node: node, server: newServer(node), lock: lock, ending: make(chan struct{})}
	if err := s.server.listen(h.SocketPath(), log); err != nil {
		log.Debug("no control socket, so other commands wait their turn", "error", err) // as in a read-only home
	}
	go s.giveWay(h)
	return s
}

// giveWay closes the node when a daemon wants the home.
func (s *shortLived) giveWay(h home.Home) {
	tick := time.NewTicker(100 * time.Millisecond)
	defer tick.Stop()
	for {
		select {
		case <-s.ending:
			return
		case <-tick.C:
			if h.DaemonLocked() {
				_ = s.close(func() {}) // Door.Close returns the error
				return
			}
		}
	}
}

func (s *shortLived) close(waiting func()) error {
	s.once.Do(func() {
		close(s.ending)
		s.server.calls.drain(waiting)
		s.err = errors.Join(s.server.unlisten(), s.node.Close())
		s.lock.Unlock()
		s.closed.Store(true)
	})
	return s.err
}
