package cli

import (
	"cmp"
	"context"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"msssd/internal/cli/advice"
	"msssd/internal/daemon"
	"msssd/internal/fault"
	"msssd/internal/home"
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
			return a.serve(cmd.Context(), level)
		},
	}
	cmd.Flags().StringVar(&level, "log-level", "", "the `LEVEL`: debug, info, warn or error (default $MSSSD_LOG, else the config's)")
	return cmd
}

func (a *app) serve(ctx context.Context, level string) error {
	override, err := levelOverride(level)
	if err != nil {
		return err
	}
	h, err := home.Locate(a.homeDir)
	if err != nil {
		return err
	}
	// The daemon unlocks the seed once, and must not keep the passphrase for months.
	lastUse := func() ([]byte, error) {
		defer func() { a.knownPassphrase = nil }()
		return a.passphrase(ctx)()
	}
	return daemon.Run(ctx, daemon.Options{
		Home: h, Passphrase: lastUse, LogTo: a.stderr, Level: override, Wording: advice.Explain, Version: buildVersion(),
	})
}
