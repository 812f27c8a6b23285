package control

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"

	"msssd/api"
	"msssd/client"
	"msssd/crypto/keys"
	"msssd/internal/home"
	"msssd/internal/node"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

// Options say how a client words its errors, and opens a node of its own. All are optional.
type Options struct {
	Wording func(error) string
	// Passphrase is as for home.Home.Seed. It is called once at most.
	Passphrase func() ([]byte, error)
	Log        *slog.Logger
	Version    string
}

// A Client is the public client, but needs no daemon. If nobody serves the
// home's socket it opens a short-lived node, which it keeps until Close or until
// a daemon wants the home. It is safe for concurrent use.
type Client struct {
	*client.Client
	standby *standby
}

// NewClient touches nothing until the first call.
func NewClient(h home.Home, options Options) *Client {
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	s := &standby{home: h, options: options}
	s.seed = sync.OnceValues(func() (keys.Seed, error) { return h.Seed(options.Passphrase) })
	s.open = s.openNode
	return &Client{(*client.Client)(socket.NewCaller(h.Dir, socket.Options{Standby: s, Wording: options.Wording})), s}
}

// Close ends the client's own node, if it has one, once the requests that other
// commands sent to it are done or can resume elsewhere. It reports a long wait
// as progress on ctx.
func (c *Client) Close(ctx context.Context) error {
	c.standby.mu.Lock()
	defer c.standby.mu.Unlock()
	if c.standby.own == nil {
		return nil
	}
	return c.standby.own.close(sync.OnceFunc(func() {
		progress.Report(ctx, api.Progress{Note: "Staying until another command that uses this home has finished."})
	}))
}

// standby is a socket.Standby.
type standby struct {
	home    home.Home
	options Options
	seed    func() (keys.Seed, error)
	open    func(keys.Seed) (openedNode, error)

	mu  sync.Mutex
	own *shortLived
}

func (s *standby) Holder() string { return holder(s.home) }

func (s *standby) Reach() (*net.UnixConn, socket.Runner, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.own != nil && !s.own.closed.Load() {
		return nil, s.own.server, nil
	}
	if conn, err := socket.DialHome(s.home.Dir); conn != nil || errors.Is(err, reason.Impostor) {
		return conn, nil, err
	}
	if s.home.DaemonLocked() {
		return nil, nil, socket.ErrNotBegun
	}
	// Before the lock, so that a passphrase prompt holds nobody up.
	seed, err := s.seed()
	if err != nil {
		return nil, nil, err
	}
	lock, err := s.home.TryLock()
	if errors.Is(err, home.ErrLocked) {
		return nil, nil, socket.ErrNotBegun
	} else if err != nil {
		return nil, nil, err
	}
	opened, err := s.open(seed)
	if err != nil {
		lock.Unlock()
		return nil, nil, err
	}
	s.own = host(s.home, lock, opened, s.options)
	return nil, s.own.server, nil
}

func (s *standby) openNode(seed keys.Seed) (openedNode, error) {
	settings, err := s.home.Config()
	if err != nil {
		return nil, err
	}
	return node.Open(node.Options{Home: s.home, Seed: seed, Config: settings, Log: s.options.Log, Wording: s.options.Wording, Version: s.options.Version})
}
