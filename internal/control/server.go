// Package control serves a node's operations on the Unix socket in its home,
// and decides which process has the home: the daemon, or else a short-lived node
// of a command. Package socket is the calling end.
package control

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/operation"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

// ioTimeout bounds reading a request and writing one line, so that a suspended
// command cannot hold the node up. An operation itself may take days.
const ioTimeout = 30 * time.Second

// A Server offers a node's operations on a socket.
type Server struct {
	operations []operation.Operation
	wording    socket.Wording
	owner      int
	calls      *calls
	path       string
	http       *http.Server // nil until it listens
	served     chan struct{}
}

type connKey struct{}

func connOf(r *http.Request) *net.UnixConn { return r.Context().Value(connKey{}).(*net.UnixConn) }

// Serve offers operations on the socket at path. The caller holds the home's lock.
func Serve(path string, operations []operation.Operation, wording socket.Wording, log *slog.Logger) (*Server, error) {
	s := newServer(operations, wording)
	if err := s.listen(path, log); err != nil {
		return nil, fmt.Errorf("cannot open the control socket %s: %w", path, err)
	}
	return s, nil
}

func newServer(operations []operation.Operation, wording socket.Wording) *Server {
	return &Server{operations: operations, wording: wording, owner: os.Geteuid(), calls: newCalls()}
}

func (s *Server) listen(path string, log *slog.Logger) error {
	listener, err := socket.Listen(path)
	if err != nil {
		return err
	}
	s.path, s.served = path, make(chan struct{})
	s.http = &http.Server{
		Handler:           http.HandlerFunc(s.dispatch),
		ReadHeaderTimeout: ioTimeout,
		IdleTimeout:       ioTimeout,
		MaxHeaderBytes:    8 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelError),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
	}
	go func() {
		defer close(s.served)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the control socket failed", "error", err)
		}
	}()
	return nil
}

// Close ends the operations in flight, after a moment's grace, and removes the
// socket. Call it before closing the node.
func (s *Server) Close() error {
	s.calls.stop()
	return s.unlisten()
}

func (s *Server) unlisten() error {
	if s.http == nil {
		return nil
	}
	_ = os.Remove(s.path) // the next listener replaces a socket that stays
	err := s.http.Close()
	<-s.served
	return err
}

func (s *Server) dispatch(w http.ResponseWriter, r *http.Request) {
	asked, name, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	op, known := s.find(name)
	switch err := s.checkCaller(connOf(r)); {
	case err != nil:
		s.reject(w, http.StatusForbidden, err)
	case asked != socket.Version:
		s.reject(w, http.StatusNotFound, fault.Because(reason.NoSuchRoute, api.Fields{}, "this node's socket speaks %s, not %q", socket.Version, asked))
	case !known:
		s.reject(w, http.StatusNotFound, fault.Because(reason.NoSuchRoute, api.Fields{}, "this node has no route %q", r.URL.Path))
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		s.reject(w, http.StatusMethodNotAllowed, fault.Input.Errorf("%s takes POST, not %s", r.URL.Path, r.Method))
	default:
		s.serve(op, w, r)
	}
}

func (s *Server) find(route string) (operation.Operation, bool) {
	i := slices.IndexFunc(s.operations, func(op operation.Operation) bool { return op.Name == route })
	if i < 0 {
		return operation.Operation{}, false
	}
	return s.operations[i], true
}

// checkCaller backs up the socket's mode. Root can read the seed anyway.
func (s *Server) checkCaller(conn *net.UnixConn) error {
	peer, err := socket.PeerOf(conn)
	if err != nil {
		return fmt.Errorf("cannot tell who is calling: %w", err)
	}
	return s.checkUser(peer.UID)
}

func (s *Server) checkUser(uid int) error {
	if uid != s.owner && uid != 0 {
		return fault.Refused.Because(reason.WrongUser, api.Fields{}, "this node belongs to user %d, not %d", s.owner, uid)
	}
	return nil
}
