package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/progress"
)

// ioTimeout bounds reading a request and writing one line, so that a suspended
// command cannot hold the node up. An operation itself may take days.
const ioTimeout = 30 * time.Second

// A Server offers a node's operations on a socket.
type Server struct {
	service api.Service
	owner   int
	calls   *calls
	path    string
	http    *http.Server // nil until it listens
	served  chan struct{}
}

type connKey struct{}

// Serve offers service on the socket at path. The caller holds the home's lock.
func Serve(path string, service api.Service, log *slog.Logger) (*Server, error) {
	s := newServer(service)
	if err := s.listen(path, log); err != nil {
		return nil, fmt.Errorf("cannot open the control socket %s: %w", path, err)
	}
	return s, nil
}

func newServer(service api.Service) *Server {
	return &Server{service: service, owner: os.Geteuid(), calls: newCalls()}
}

func (s *Server) listen(path string, log *slog.Logger) error {
	listener, err := listenSocket(path)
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
	handle := handlers[name]
	switch err := s.checkCaller(r.Context().Value(connKey{}).(*net.UnixConn)); {
	case err != nil:
		reject(w, http.StatusForbidden, err)
	case asked != version:
		reject(w, http.StatusNotFound, fmt.Errorf("this node's socket speaks %s, not %q; after an upgrade, restart the daemon", version, asked))
	case handle == nil:
		reject(w, http.StatusNotFound, fmt.Errorf("this node has no route %q; after an upgrade, restart the daemon", r.URL.Path))
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		reject(w, http.StatusMethodNotAllowed, fault.Input.Errorf("%s takes POST, not %s", r.URL.Path, r.Method))
	default:
		handle(s, w, r)
	}
}

// checkCaller backs up the socket's mode. Root can read the seed anyway.
func (s *Server) checkCaller(conn *net.UnixConn) error {
	peer, err := PeerOf(conn)
	if err != nil {
		return fmt.Errorf("cannot tell who is calling: %w", err)
	}
	return s.checkUser(peer.UID)
}

func (s *Server) checkUser(uid int) error {
	if uid != s.owner && uid != 0 {
		return fault.Refused.Errorf("this node belongs to user %d, not %d; run the command as that user", s.owner, uid)
	}
	return nil
}

// reject answers a request whose operation does not begin.
func reject(w http.ResponseWriter, status int, err error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(line[api.None]{Error: toWire(err)}) // nobody is left to tell
}

func (r route[In, Out]) serve(s *Server, w http.ResponseWriter, req *http.Request) {
	in, err := readRequest[In](w, req, r.requestLimit())
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		reject(w, http.StatusRequestEntityTooLarge, r.tooLarge())
		return
	} else if err != nil {
		reject(w, http.StatusBadRequest, fault.Input.Errorf("bad request for %s: %w", r.name, err))
		return
	}
	ctx, done, ok := s.calls.admit(req.Context(), r.resumable())
	if !ok {
		reject(w, http.StatusServiceUnavailable, api.ErrClosing)
		return
	}
	defer done()

	out := stream[Out]{w: w}
	w.Header().Set("Content-Type", "application/x-ndjson")
	// The last line ends the connection too, so nothing is left to write once
	// the call is done and the server may close.
	w.Header().Set("Transfer-Encoding", "identity")
	if http.NewResponseController(w).Flush() != nil {
		return // the caller cannot learn that the operation began, so it must not
	}
	ctx = progress.To(ctx, func(p api.Progress) { out.send(line[Out]{Progress: &p}) })
	if result, err := r.run(s.service, ctx, in); err != nil {
		out.send(line[Out]{Error: toWire(blame(ctx, err, r.resumable()))})
	} else {
		out.send(line[Out]{Result: &result})
	}
}

func (r route[In, Out]) tooLarge() error {
	return fault.Input.Errorf("a request for %s is at most %d MiB", r.name, r.requestLimit()>>20)
}

// readRequest takes an empty body for an empty object. An unknown field is an
// error: it may be a restriction that a newer command counts on.
func readRequest[In any](w http.ResponseWriter, req *http.Request, limit int64) (in In, err error) {
	if req.ContentLength > limit {
		return in, &http.MaxBytesError{Limit: limit}
	}
	control := http.NewResponseController(w)
	if err := control.SetReadDeadline(time.Now().Add(ioTimeout)); err != nil {
		return in, err
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, req.Body, limit))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&in); err != nil && err != io.EOF {
		return in, err
	}
	if _, err := decoder.Token(); err != io.EOF {
		return in, errors.Join(errors.New("the body must be one JSON object"), err)
	}
	return in, control.SetReadDeadline(time.Time{})
}

// A stream writes the lines of one response, from any goroutine.
type stream[Out any] struct {
	mu    sync.Mutex
	w     http.ResponseWriter
	ended bool
}

func (s *stream[Out]) send(l line[Out]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return
	}
	control := http.NewResponseController(s.w)
	// A failed write also cancels the request's context, and so the operation.
	failed := control.SetWriteDeadline(time.Now().Add(ioTimeout)) != nil ||
		json.NewEncoder(s.w).Encode(l) != nil || control.Flush() != nil
	s.ended = failed || l.Progress == nil
}
