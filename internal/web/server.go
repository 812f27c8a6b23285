package web

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"msssd/config"
	"msssd/internal/fault"
	"msssd/internal/passkeys"
)

const (
	maxConnections       = 128
	connectionsPerSecond = 50 // each may cost a TLS handshake
)

// Options say what a daemon's page shows, and where.
type Options struct {
	Config   config.Web
	Node     Node
	Passkeys passkeys.Store
	// Member is the name under which a phone lists its passkey.
	Member string
	Log    *slog.Logger
}

// Server is a page that listens.
type Server struct {
	http        *http.Server
	stop        context.CancelFunc
	done        chan struct{}
	certificate *certificate // nil without TLS
}

// Serve starts the page that passkeys open.
func Serve(o Options) (*Server, error) {
	p, err := newPasskeyPage(o)
	if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	var c *certificate
	if o.Config.Cert != "" {
		c = &certificate{certFile: o.Config.Cert, keyFile: o.Config.Key, host: p.origin.Hostname()}
		if err := c.load(); err != nil {
			return nil, err
		}
	}
	listener, err := net.Listen("tcp", o.Config.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the page: %w", err)
	}
	if c == nil && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		o.Log.Warn("the page speaks plain HTTP beyond this machine; let only its proxy reach the port", "listen", listener.Addr().String())
	}
	o.Log.Info("serving the page", "listen", listener.Addr().String(), "url", o.Config.URL)
	return start(p, listener, c), nil
}

func start(p *page, listener net.Listener, c *certificate) *Server {
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{stop: stop, done: make(chan struct{}), certificate: c, http: &http.Server{
		Handler: p, BaseContext: func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 15 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: 15 * time.Second,
		MaxHeaderBytes: 16 << 10,
		// Strangers' failed handshakes must not fill the log.
		ErrorLog: slog.NewLogLogger(p.log.Handler(), slog.LevelDebug),
	}}
	listener = netutil.LimitListener(pacedListener{listener, ctx, rate.NewLimiter(connectionsPerSecond, maxConnections)}, maxConnections)
	if c != nil {
		// This offers no HTTP/2, so the limit on connections is one on requests too.
		listener = tls.NewListener(listener, &tls.Config{GetCertificate: c.get})
	}
	go func() {
		defer close(s.done)
		if err := s.http.Serve(listener); ctx.Err() == nil {
			p.log.Error("the page has stopped", "error", err)
		}
	}()
	return s
}

// Reload reads the certificate and its key again. After an error the old ones stay.
func (s *Server) Reload() error {
	if s.certificate == nil {
		return nil
	}
	return s.certificate.load()
}

// Close gives the requests under way a moment to end.
func (s *Server) Close() {
	s.stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // it holds nothing to lose
	}
	<-s.done
}

type pacedListener struct {
	net.Listener
	ctx  context.Context
	pace *rate.Limiter
}

func (l pacedListener) Accept() (net.Conn, error) {
	if err := l.pace.Wait(l.ctx); err != nil {
		return nil, err
	}
	return l.Listener.Accept()
}

type certificate struct {
	certFile, keyFile, host string
	current                 atomic.Pointer[tls.Certificate]
}

func (c *certificate) load() error {
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		// Browsers allow no passkey on a page whose certificate is for another name.
		err = pair.Leaf.VerifyHostname(c.host)
	}
	if err != nil {
		return fault.Input.Errorf("the page cannot use the certificate %s with the key %s: %w", c.certFile, c.keyFile, err)
	}
	c.current.Store(&pair)
	return nil
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return c.current.Load(), nil
}
