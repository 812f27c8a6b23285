package cli

import (
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) boardCommand() *cobra.Command {
	return group("board", "Export, import, read and pin the board", "  msssd board export group.car\n  msssd board log",
		a.exportCommand(), a.importCommand(), a.logCommand(), a.pinCommand(), a.unpinCommand(), a.trustCommand())
}

func (a *app) exportCommand() *cobra.Command {
	var at nameList
	var slim bool
	cmd := &cobra.Command{
		Use:     "export FILE",
		Short:   "Write the board to a CAR file: the invitation and the backup",
		Example: "  msssd board export group.car\n  msssd board export --slim fleet.car\n  msssd board export - | ssh m2 msssd board import -",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] == "" || args[0] == "-" && isTerminal(os.Stdout) {
				return usageError(cmd, "a board is binary; name a file, or redirect standard output")
			}
			if slim && len(at) > 0 {
				return usageError(cmd, "a slim board is always the newest, so --slim does not go with --at")
			} else if slim {
				return a.exportSlim(cmd, args[0])
			}
			return a.exportBoard(cmd, args[0], api.ExportRequest{At: at})
		},
	}
	cmd.Flags().Var(&at, "at", "export only the records `CID,...` and their ancestors")
	cmd.Flags().BoolVar(&slim, "slim", false, "export only what a client needs to find and trust the members")
	return cmd
}

func (a *app) exportSlim(cmd *cobra.Command, path string) error {
	write, err := a.destination(path)
	if err != nil {
		return err
	}
	file, err := call(cmd, a, (*client.Client).ExportSlim, api.None{})
	if err != nil {
		return err
	}
	return write(cmd.Context(), file.Data)
}

func (a *app) exportBoard(cmd *cobra.Command, path string, request api.ExportRequest) error {
	write, err := a.sink(path)
	if err != nil {
		return err
	}
	node, err := a.client(cmd.Context())
	if err != nil {
		return err
	}
	fill, err := planExport(cmd.Context(), node, request)
	if err != nil {
		return err
	}
	return write(cmd.Context(), fill)
}

func (a *app) importCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:     "import FILE",
		Short:   "Add the records of an exported board",
		Example: "  msssd board import group.car",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			board, done, err := a.openBoard(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			defer done()
			imported, err := a.importBoard(cmd.Context(), board)
			if err != nil {
				return err
			}
			return a.report(imported, func() {
				a.sayf("Read %s from %s: %d new.", count(imported.Records, "record", "records"), board.Name, imported.New)
			})
		},
	})
}

func (a *app) logCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:     "log",
		Short:   "List the board's records, oldest first",
		Example: "  msssd board log",
		RunE: func(cmd *cobra.Command, _ []string) error {
			records, err := call(cmd, a, (*client.Client).Log, api.None{})
			if err != nil {
				return err
			}
			return a.report(records, func() { printRecords(a.stdout, records) })
		},
	})
}

func printRecords(w io.Writer, records []api.Record) {
	rows := table{{"HEIGHT", "TIME", "CID", "OPERATION", "SUMMARY"}}
	for _, r := range records {
		if r.Void {
			r.Operation += " (void)"
		}
		rows.row(strconv.FormatUint(r.Height, 10), clock(r.Time), r.CID, r.Operation, r.Summary)
	}
	rows.print(w)
}

func (a *app) pinCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "pin CID...",
		Short: "Count only these records and their ancestors",
		Long: `Pinning is the way out of a mistaken revocation, and gets at a secret while the
council has yet to replace a stolen dealer key. If the requester and t members
pin to an earlier record, they recover from that point. Nothing is deleted.`,
		Example: "  msssd board log\n  msssd board pin bafyrei...",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			pinned, err := call(cmd, a, (*client.Client).Pin, api.PinRequest{CIDs: args})
			if err != nil {
				return err
			}
			return a.report(pinned, func() {
				a.sayf("Pinned to %s with %s, ignoring %d. To undo it: msssd board unpin",
					count(pinned.Records, "record", "records"), count(pinned.Stages, "live stage", "live stages"), pinned.Ignored)
			})
		},
	})
}

func (a *app) unpinCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:     "unpin",
		Short:   "Count the whole board again",
		Example: "  msssd board unpin",
		RunE: func(cmd *cobra.Command, _ []string) error {
			whole, err := call(cmd, a, (*client.Client).Pin, api.PinRequest{})
			if err != nil {
				return err
			}
			return a.report(whole, func() {
				a.sayf("The whole board counts: %s with %s.", count(whole.Records, "record", "records"), count(whole.Stages, "live stage", "live stages"))
			})
		},
	})
}

func (a *app) trustCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "trust",
		Short: "Let a restored member release shadows without a sync",
		Long: `A restored member releases nothing until it has synced with a peer, because its
board may lack a retirement or a veto. Use this when no peer can be reached and
you know that the board is current.`,
		Example: "  msssd board trust",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := call(cmd, a, (*client.Client).Trust, api.None{}); err != nil {
				return err
			}
			a.sayf("This node takes its board as current, and no longer waits for a sync.")
			return nil
		},
	}
}
