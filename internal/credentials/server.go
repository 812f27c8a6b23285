// Package credentials serves stages to systemd's LoadCredential= and to crypttab.
//
// The caller connects and reads to the end. That protocol cannot report a
// failure, so a caller that fails gets no bytes, and the log gets the cause.
package credentials

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"msssd/api"
	"msssd/config"
	"msssd/internal/progress"
	"msssd/internal/socket"
)

const (
	maxCallers   = 64
	writeTimeout = 10 * time.Second
	// grace lets a round report its own timeout, which names the members.
	grace = 5 * time.Second
)

// Fetch recovers a stage, and picks key from it unless that is empty. For a sealed
// file, the request's Stage is the mapping's File.
type Fetch func(ctx context.Context, request api.RecoverRequest, key string) ([]byte, error)

// A Server answers on one socket until it is closed.
type Server struct {
	settings config.Credentials
	fetch    Fetch
	log      *slog.Logger
	listener *net.UnixListener
	stop     context.CancelFunc
	running  sync.WaitGroup
	slots    chan struct{}
	// strangers paces the log, which users who are not allowed must not fill.
	strangers *rate.Limiter
}

// Serve starts to answer on settings.Socket.
func Serve(settings config.Credentials, fetch Fetch, log *slog.Logger) (*Server, error) {
	listener, err := listen(settings.Socket, settings.UIDs)
	if err != nil {
		return nil, fmt.Errorf("cannot serve credentials on %s: %w", settings.Socket, err)
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{settings: settings, fetch: fetch, log: log, listener: listener, stop: stop,
		slots: make(chan struct{}, maxCallers), strangers: rate.NewLimiter(1, 10)}
	s.running.Go(func() { s.accept(ctx) })
	log.Info("serving credentials", "socket", settings.Socket, "mappings", len(settings.Map))
	return s, nil
}

// Close removes the socket and gives up on callers that still wait for the
// members. It cuts no secret short.
func (s *Server) Close() error {
	err := s.listener.Close()
	s.stop()
	s.running.Wait()
	return err
}

func (s *Server) accept(ctx context.Context) {
	for {
		conn, err := s.listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // such as too many open files, which passes
			s.log.Error("cannot accept a caller for a credential", "error", err)
			select {
			case <-ctx.Done():
			case <-time.After(time.Second):
			}
			continue
		}
		if !s.admit(conn) {
			conn.Close()
			continue
		}
		s.running.Go(func() {
			defer conn.Close()
			defer func() { <-s.slots }()
			if err := s.answer(ctx, conn); err != nil {
				s.log.Error("a credential was not served", "error", err)
			}
		})
	}
}

// admit takes a slot for a peer whose user is allowed.
func (s *Server) admit(conn *net.UnixConn) bool {
	peer, err := socket.PeerOf(conn)
	if err == nil && !slices.Contains(s.settings.UIDs, uint32(peer.UID)) {
		err = fmt.Errorf("user %d (pid %d) is not in credentials.uids", peer.UID, peer.PID)
	}
	if err != nil {
		if s.strangers.Allow() {
			s.log.Warn("a credential was not served", "error", err)
		}
		return false
	}
	select {
	case s.slots <- struct{}{}:
		return true
	default:
		s.log.Error("a credential was not served", "error", fmt.Sprintf("%d callers are waiting already, which is the limit", maxCallers))
		return false
	}
}

func (s *Server) answer(ctx context.Context, conn *net.UnixConn) error {
	address, err := peerAddress(conn)
	if err != nil {
		return err
	}
	who, err := parseCaller(address)
	if err != nil {
		return fmt.Errorf("unknown caller: %w", err)
	}
	i := slices.IndexFunc(s.settings.Map, func(m config.Credential) bool { return who == caller{m.Unit, m.ID, m.Volume} })
	if i < 0 {
		return fmt.Errorf("%s: no [[credentials.map]] names it", who)
	}
	mapping := s.settings.Map[i]
	secret, err := s.secret(ctx, who, mapping)
	if err != nil {
		return fmt.Errorf("%s: %w", who, err)
	}
	if err := conn.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	if n, err := conn.Write(secret); err != nil {
		return fmt.Errorf("%s: the caller left or stopped reading after %d bytes: %w", who, n, err)
	}
	s.log.Info("served a credential", "caller", who.String(), "stage", source(mapping))
	return nil
}

func source(mapping config.Credential) string { return cmp.Or(mapping.Stage, mapping.File) }

func (s *Server) secret(ctx context.Context, who caller, mapping config.Credential) ([]byte, error) {
	timeout := time.Duration(s.settings.Timeout)
	ctx, cancel := context.WithDeadline(ctx, time.Now().Add(timeout).Add(grace))
	defer cancel()
	var once sync.Once
	ctx = progress.To(ctx, func(news api.Progress) {
		if round := news.Round; round != nil && round.Waits {
			once.Do(func() {
				s.log.Info("a credential waits for the members", "caller", who.String(), "stage", round.Stage, "round", api.ShortID(round.ID))
			})
		}
	})
	secret, err := s.fetch(ctx, api.RecoverRequest{Stage: source(mapping), Reason: "systemd asks for " + who.String(), Timeout: &timeout}, mapping.Key)
	switch {
	case errors.Is(err, context.Canceled):
		return nil, errors.New("the daemon is stopping")
	case err == nil && len(secret) == 0:
		return nil, fmt.Errorf("the value %q of %q is empty", mapping.Key, source(mapping))
	}
	return secret, err
}
