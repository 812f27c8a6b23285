package cli

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"reflect"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/internal/control"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/node"
	"msssd/internal/progress"
)

// levelOverride returns the log level of flag, else of MSSSD_LOG, else nil.
func levelOverride(flag string) (*slog.Level, error) {
	name := cmp.Or(flag, os.Getenv("MSSSD_LOG"))
	if name == "" {
		return nil, nil
	}
	var level slog.Level
	if level.UnmarshalText([]byte(name)) != nil {
		return nil, fault.Input.Errorf("%q is no log level; --log-level and MSSSD_LOG take debug, info, warn or error", name)
	}
	return &level, nil
}

func (a *app) runCommand() *cobra.Command {
	var level string
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the daemon in the foreground",
		Long: `Serves the group and this home's commands until SIGINT or SIGTERM, and logs to
standard error. SIGHUP reloads config.toml; a broken file changes nothing.`,
		Example: "  msssd run\n  msssd run --home /var/lib/msssd --log-level debug",
		RunE: func(cmd *cobra.Command, _ []string) error {
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)

			d, err := a.newDaemon(cmd.Context(), level)
			if err == nil {
				err = d.run(cmd.Context(), hangups)
			}
			if ctx := cmd.Context(); errors.Is(err, ctx.Err()) || errors.Is(err, context.Cause(ctx)) {
				return nil // told to stop before it served
			}
			return err
		},
	}
	cmd.Flags().StringVar(&level, "log-level", "", "the `LEVEL`: debug, info, warn or error (default $MSSSD_LOG, else the config's)")
	return cmd
}

// daemon is a running node and what surrounds it.
type daemon struct {
	identity
	log      *slog.Logger
	level    slog.LevelVar
	override *slog.Level
	node     *node.Node
}

func (a *app) newDaemon(ctx context.Context, level string) (d *daemon, err error) {
	d = new(daemon)
	if d.override, err = levelOverride(level); err != nil {
		return nil, err
	}
	// Claim decides this; here it only spares a passphrase prompt.
	if h, err := home.Locate(a.homeDir); err == nil && h.DaemonLocked() {
		if _, serves := control.DaemonStatus(ctx, h, time.Second); serves {
			return nil, control.SecondDaemon(h)
		}
	}
	if d.identity, err = a.identity(ctx); err != nil {
		return nil, err
	}
	d.level.Set(*cmp.Or(d.override, &d.config.Log.Level))
	options := &slog.HandlerOptions{Level: &d.level}
	d.log = slog.New(slog.NewTextHandler(a.stderr, options))
	if d.config.Log.Format == "json" {
		d.log = slog.New(slog.NewJSONHandler(a.stderr, options))
	}
	return d, nil
}

func (d *daemon) run(ctx context.Context, hangups <-chan os.Signal) (err error) {
	release, err := control.Claim(progress.To(ctx, func(api.Progress) {
		d.log.Info("waiting for a command to finish with the home")
	}), d.home)
	if err != nil {
		return err
	}
	defer release()

	supervised := d.supervise()
	d.node, err = node.Open(node.Options{Home: d.home, Seed: d.seed, Config: d.config, Log: d.log, Serve: true, Observer: supervised.observer()})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.node.Close()) }()

	stopCredentials, err := d.serveCredentials()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stopCredentials()) }()

	server, err := control.Serve(d.home.SocketPath(), d.node, d.log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	end, err := supervised.begin(ctx)
	if err != nil {
		return err
	}
	defer end()

	d.log.Info("taking commands", "home", d.home.Dir, "pid", os.Getpid(), "version", buildVersion())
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
	fresh, err := d.home.Config()
	if err != nil {
		d.log.Error("the config was not reloaded; the old one stays in force", "error", err)
		return
	}
	d.node.Reload(fresh)
	d.log.Info("reloaded the config")
	if !reflect.DeepEqual(fresh.Network, d.config.Network) {
		d.log.Warn("the changes to [network] need a restart")
	}
	if fresh.Metrics != d.config.Metrics {
		d.log.Warn("the change to [metrics] needs a restart")
	}
	if !reflect.DeepEqual(fresh.Credentials, d.config.Credentials) {
		d.log.Warn("the changes to [credentials] need a restart")
	}
	d.level.Set(*cmp.Or(d.override, &fresh.Log.Level))
}
