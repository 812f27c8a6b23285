package control

import (
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"msssd/internal/home"
	"msssd/internal/operation"
)

// openedNode is what the short-lived side needs of a node.
type openedNode interface {
	Operations() []operation.Operation
	io.Closer
}

// shortLived is a node that one command opened. It has the home's lock, so it
// serves the socket to other commands until it ends.
type shortLived struct {
	node   openedNode
	server *Server
	lock   *home.Lock

	once   sync.Once
	err    error
	ending chan struct{}
	closed atomic.Bool
}

func host(h home.Home, lock *home.Lock, node openedNode, options Options) *shortLived {
	s := &shortLived{node: node, server: newServer(node.Operations(), options.Wording), lock: lock, ending: make(chan struct{})}
	if err := s.server.listen(h.SocketPath(), options.Log); err != nil {
		options.Log.Debug("no control socket, so other commands wait their turn", "error", err) // as in a read-only home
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
				_ = s.close(func() {}) // Client.Close returns the error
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
