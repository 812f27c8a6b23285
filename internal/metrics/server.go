package metrics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"msssd/api"
	"msssd/internal/health"
	"msssd/internal/reason"
)

// Anyone who reaches the port may ask, so all that they can hold is bounded.
const (
	maxConnections = 32
	maxScrapes     = 4
	maxHeaderBytes = 8 << 10
	readPatience   = 5 * time.Second
	scrapePatience = 25 * time.Second
	writePatience  = 30 * time.Second
)

// Options say what to serve, and where.
type Options struct {
	Listen  string // host:port
	Version string
	Node    Node
	Rounds  *Rounds
	// Alive fails unless the daemon takes commands.
	Alive func(context.Context) error
	Log   *slog.Logger
}

// Serve serves /metrics, /healthz and /readyz until the result is closed.
func Serve(opts Options) (io.Closer, error) {
	listener, err := net.Listen("tcp", opts.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics (%w): change listen under [metrics] in config.toml", err)
	}
	server := &http.Server{
		Handler: handler(opts), MaxHeaderBytes: maxHeaderBytes, ReadTimeout: readPatience, WriteTimeout: writePatience,
		ErrorLog: slog.NewLogLogger(opts.Log.Handler(), slog.LevelDebug),
	}
	server.SetKeepAlivesEnabled(false) // an idle client would hold one of the few connections
	go func() {
		if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			opts.Log.Error("metrics are no longer served", "error", err)
		}
	}()
	opts.Log.Info("serving metrics", "address", listener.Addr().String())
	return server, nil
}

func handler(opts Options) http.Handler {
	build := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "msssd_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": opts.Version},
	})
	build.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(build, state{opts.Node},
		opts.Rounds.asked.total, opts.Rounds.asked.duration, opts.Rounds.answered.total, opts.Rounds.answered.duration,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	// The timeout also buffers the page, so that a slow reader holds no turn.
	scrape := inTurn(maxScrapes, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.Handle("GET /metrics", http.TimeoutHandler(scrape, scrapePatience, "the node did not answer in time\n"))
	mux.Handle("GET /healthz", healthCheck(opts.Alive))
	mux.Handle("GET /readyz", healthCheck(opts.ready))
	return mux
}

// health runs one check at a time, so that strangers cannot crowd the operator off the control socket.
func healthCheck(check func(context.Context) error) http.Handler {
	return inTurn(1, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := check(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}))
}

// inTurn serves a few requests at once. The others wait, for as long as their callers do.
func inTurn(atOnce int, next http.Handler) http.Handler {
	turns := make(chan struct{}, atOnce)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case turns <- struct{}{}:
			defer func() { <-turns }()
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
}

func (opts Options) ready(ctx context.Context) error {
	if err := opts.Alive(ctx); err != nil {
		return err
	}
	status, err := opts.Node.Status(ctx, api.Query{Local: true})
	has := func(why api.Reason) bool {
		return slices.ContainsFunc(status.Problems, func(p api.Problem) bool { return p.Reason == why })
	}
	switch {
	case err != nil:
		return err
	case status.Role == "none":
		return errors.New("this node is no longer on the roster")
	case has(api.Upgrade):
		return errors.New("this node needs an upgrade: its board has a record of a later release")
	case has(reason.NeedsConsent):
		return errors.New("this member releases nothing until its operator consents to a succession")
	case has(api.BadShare):
		return errors.New("this member's share fails its check")
	case has(reason.BoardUnwritable):
		return errors.New("this member could not store new records")
	case has(reason.AuditUnwritable):
		return errors.New("this member cannot write its audit log")
	}
	margins := opts.Node.Margins()
	return cmp.Or(belowQuorum(margins, false, "stages"), belowQuorum(margins, true, "safes"))
}

// belowQuorum fails if too few members are connected for one of the safes, or of the stages.
func belowQuorum(margins []health.Margin, safes bool, noun string) error {
	margins = slices.DeleteFunc(slices.Clone(margins), func(m health.Margin) bool { return m.Safe != safes })
	all := len(margins)
	if short := slices.DeleteFunc(margins, func(m health.Margin) bool { return m.Margin >= 0 }); len(short) > 0 {
		return fmt.Errorf("too few members are connected for %d of %d %s, such as %q", len(short), all, noun, short[0].Stage)
	}
	return nil
}
