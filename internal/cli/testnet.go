package cli

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"msssd/internal/testnet"
)

func (a *app) testnetCommand() *cobra.Command {
	return group("testnet", "Run a whole group on this machine", "  msssd testnet demo\n  msssd testnet up --dir net --members 5",
		&cobra.Command{
			Use:     "demo",
			Short:   "Show the whole story in a temporary directory, and check each result",
			Example: "  msssd testnet demo",
			RunE:    func(cmd *cobra.Command, _ []string) error { return testnet.Demo(cmd.Context(), a.stdout) },
		},
		a.testnetUpCommand(),
		a.onTestnet(&cobra.Command{
			Use:     "start --dir DIR NAME...",
			Short:   "Start daemons, and return once they serve",
			Example: "  msssd testnet start --dir net m2 m4",
			Args:    arguments(1, -1),
		}, func(ctx context.Context, net *testnet.Net, names []string) error {
			return a.thenSay(net.Start(ctx, names...), "Serving: %s.", listed(names))
		}),
		a.onTestnet(&cobra.Command{
			Use:     "stop --dir DIR NAME...",
			Short:   "Stop daemons, and return once they have exited",
			Example: "  msssd testnet stop --dir net m2 m4",
			Args:    arguments(1, -1),
		}, func(ctx context.Context, net *testnet.Net, names []string) error {
			return a.thenSay(net.Stop(ctx, names...), "Stopped: %s.", listed(names))
		}),
		a.onTestnet(&cobra.Command{
			Use:     "down --dir DIR",
			Short:   "Stop every daemon, and keep the homes",
			Example: "  msssd testnet down --dir net",
		}, func(ctx context.Context, net *testnet.Net, _ []string) error {
			return a.thenSay(net.Down(ctx), "Nothing is running. The homes stay, and `msssd testnet up` resumes.")
		}),
		a.reporting(a.onTestnet(&cobra.Command{
			Use:     "status --dir DIR",
			Short:   "Show which daemons run",
			Example: "  msssd testnet status --dir net",
		}, func(ctx context.Context, net *testnet.Net, _ []string) error { return a.reportTestnet(ctx, net) })))
}

func dirFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "dir", "", "the `DIR` that holds the homes")
	_ = cmd.MarkFlagRequired("dir") // fails only for a flag that does not exist
}

// onTestnet has cmd act on an existing testnet.
func (a *app) onTestnet(cmd *cobra.Command, act func(context.Context, *testnet.Net, []string) error) *cobra.Command {
	var dir string
	dirFlag(cmd, &dir)
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		net, err := testnet.Open(dir)
		if err != nil {
			return err
		}
		return act(cmd.Context(), net, names)
	}
	return cmd
}

func (a *app) testnetUpCommand() *cobra.Command {
	var dir string
	var members int
	cmd := &cobra.Command{
		Use:   "up --dir DIR",
		Short: "Make or resume a group, and return when its members are connected",
		Long: `Each member is a real 'msssd run' process on 127.0.0.1, with its home in DIR/m1,
DIR/m2 and so on, and its log in daemon.log there. DIR/dealer runs no daemon.`,
		Example: `  msssd testnet up --dir net --members 5
  msssd --home net/dealer dealer deal root-ca --threshold 3 --auto --allow m1 --in ca.key
  msssd --home net/m1 recover root-ca`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			net, err := testnet.Up(cmd.Context(), dir, members, cmd.Flags().Changed("members"))
			if err != nil {
				return err
			}
			return a.reportTestnet(cmd.Context(), net)
		},
	}
	dirFlag(cmd, &dir)
	cmd.Flags().IntVar(&members, "members", 5, "the number `N` of members of a new testnet, up to 255")
	return a.reporting(cmd)
}

func (a *app) reportTestnet(ctx context.Context, net *testnet.Net) error {
	nodes, err := net.Status(ctx)
	if err != nil {
		return err
	}
	return a.report(nodes, func() {
		rows := table{{"NAME", "DAEMON", "PID", "CONNECTED", "HOME"}}
		for _, n := range nodes {
			pid, connected := "-", "-"
			if n.PID != 0 {
				pid = strconv.Itoa(n.PID)
			}
			if n.State == "running" {
				connected = fmt.Sprintf("%d of %d", n.Connected, n.Members)
			}
			rows.row(n.Name, n.State, pid, connected, n.Home)
		}
		rows.print(a.stdout)
	})
}

// thenSay reports success, unless err says otherwise.
func (a *app) thenSay(err error, format string, args ...any) error {
	if err == nil {
		a.sayf(format, args...)
	}
	return err
}
