// Package daemon is the process around a serving node: its log, its sockets,
// its metrics, and the signal that reloads its config.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"reflect"
	"syscall"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/control"
	"msssd/internal/home"
	"msssd/internal/node"
	"msssd/internal/progress"
	"msssd/internal/web"
)

// Options say which home to serve, and how.
type Options struct {
	Home home.Home
	// Passphrase is as for home.Home.Seed.
	Passphrase func() ([]byte, error)
	LogTo      io.Writer
	// Level overrides the config's, unless it is nil.
	Level   *slog.Level
	Wording func(error) string
	Version string
}

// daemon is a running node and what surrounds it.
type daemon struct {
	Options
	seed   keys.Seed
	config config.Config // as it was at the start
	log    *slog.Logger
	level  slog.LevelVar
	node   *node.Node
	page   *web.Server // nil with the page off
}

// Run serves the home until ctx ends, and reloads the config at each SIGHUP.
func Run(ctx context.Context, options Options) error {
	// Never stopped: a hangup during the exit must not kill the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	d := &daemon{Options: options}
	err := d.load(ctx)
	if err == nil {
		err = d.serve(ctx, hangups)
	}
	if errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx)) {
		return nil // told to stop before it served
	}
	return err
}

func (d *daemon) load(ctx context.Context) (err error) {
	// Claim decides this; here it only spares a passphrase prompt.
	if d.Home.DaemonLocked() {
		if _, serves := control.DaemonStatus(ctx, d.Home, time.Second); serves {
			return control.SecondDaemon(d.Home)
		}
	}
	if d.config, err = d.Home.Config(); err != nil {
		return err
	}
	if d.seed, err = d.Home.Seed(d.Passphrase); err != nil {
		return err
	}
	d.level.Set(*cmp.Or(d.Level, &d.config.Log.Level))
	options := &slog.HandlerOptions{Level: &d.level}
	d.log = slog.New(slog.NewTextHandler(d.LogTo, options))
	if d.config.Log.Format == "json" {
		d.log = slog.New(slog.NewJSONHandler(d.LogTo, options))
	}
	return nil
}

func (d *daemon) serve(ctx context.Context, hangups <-chan os.Signal) (err error) {
	release, err := control.Claim(progress.To(ctx, func(api.Progress) {
		d.log.Info("waiting for a command to finish with the home")
	}), d.Home)
	if err != nil {
		return err
	}
	defer release()

	supervised := d.supervise()
	d.node, err = node.Open(node.Options{Home: d.Home, Seed: d.seed, Config: d.config, Log: d.log, Serve: true, Wording: d.Wording, Version: d.Version, Observer: supervised.observer()})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.node.Close()) }()

	stopCredentials, err := d.serveCredentials()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stopCredentials()) }()

	stopPage, err := d.servePage()
	if err != nil {
		return err
	}
	defer stopPage()

	server, err := control.Serve(d.Home.SocketPath(), d.node.Operations(), d.Wording, d.log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	end, err := supervised.begin(ctx)
	if err != nil {
		return err
	}
	defer end()

	d.log.Info("taking commands", "home", d.Home.Dir, "pid", os.Getpid(), "version", d.Version)
	for {
		select {
		case <-hangups:
			d.reload()
		case <-ctx.Done():
			d.log.Info("stopping")
			return nil
		}
	}
}

func (d *daemon) reload() {
	d.reloadCertificate()
	fresh, err := d.Home.Config()
	if err != nil {
		d.log.Error("the config was not reloaded; the old one stays in force", "error", d.Wording(err))
		return
	}
	d.node.Reload(fresh)
	// Either level may be the one that lets the operator see this reload.
	level := *cmp.Or(d.Level, &fresh.Log.Level)
	d.level.Set(min(level, d.level.Level()))
	defer d.level.Set(level)
	d.log.Info("reloaded the config")
	if !reflect.DeepEqual(fresh.Network, d.config.Network) {
		d.log.Warn("the changes to [network] need a restart")
	}
	if fresh.Log.Format != d.config.Log.Format {
		d.log.Warn("the change to log.format needs a restart")
	}
	if fresh.Metrics != d.config.Metrics {
		d.log.Warn("the change to [metrics] needs a restart")
	}
	if fresh.Web != d.config.Web {
		d.log.Warn("the changes to [web] need a restart")
	}
	if !reflect.DeepEqual(fresh.Credentials, d.config.Credentials) {
		d.log.Warn("the changes to [credentials] need a restart")
	}
}
