package cli

import (
	"io"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) changeSafeCommand() *cobra.Command {
	var (
		flags   safeTermsFlags
		request api.ChangeSafeRequest
		timeout duration
		offline bool
	)
	cmd := &cobra.Command{
		Use:   "change NAME",
		Short: "Propose new terms for a safe, and write them once its holders endorse them",
		Long: `Terms that are not given stay as they are. +NAME and -NAME edit a list, and
--allow "", --unattended "" and --delay 0 reset. The command waits until a quorum of
today's holders has run msssd approve. The same command resumes it after a timeout
or an interruption, and a different change of the safe cancels it.`,
		Example: `  msssd dealer safe change prod --quorum "2 of (m1, m2, m6) and 1 of (m4, m5)"
  msssd dealer safe change prod --unattended +ci --reason "the new build machine"`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			request.Safe, request.Terms, request.Timeout = args[0], flags.terms(cmd), timeout.given
			if !offline {
				return a.reportChange(call(cmd, a, (*client.Client).ChangeSafe, request))
			}
			if timeout.given != nil || a.json {
				return usageError(cmd, "--offline prints a request and waits for nothing, so it takes neither --timeout nor --json")
			}
			return a.printCarriedRequest(call(cmd, a, (*client.Client).OfflineChangeSafe, request))
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&request.Reason, "reason", "", "why the terms should change, as `TEXT` for the holders and the audit log")
	cmd.Flags().Var(&timeout, "timeout", "how long to wait for the endorsements; 0 for ever (default 30d)")
	cmd.Flags().BoolVar(&offline, "offline", false, "print a request to carry to the holders; msssd offline finish then writes the charter")
	return a.reporting(cmd)
}

const charterVersionUsage = "the charter to close, as `N|ID`"

func (a *app) closeSafeCommand() *cobra.Command {
	var version string
	var yes bool
	cmd := &cobra.Command{
		Use:   "close NAME --version N|ID",
		Short: "Close one charter of a safe for good, so that its files no longer open",
		Long: `Nobody knows where all sealed files are: reseal those that you need first. Closing
changes no terms, and never makes an older charter the newest.`,
		Example: "  msssd reseal *.age\n  msssd dealer safe close prod --version 1",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if version == "" {
				return usageError(cmd, "--version is missing: `msssd safes` lists the charters of %q", args[0])
			}
			return a.reportChange(a.pastGate(cmd.Context(), yes, func(allowUnseen bool) (api.Change, error) {
				request := api.CloseSafeRequest{Safe: args[0], Version: version, AllowUnseen: allowUnseen, DryRun: true}
				if !yes {
					plan, err := call(cmd, a, (*client.Client).CloseSafe, request)
					if err != nil {
						return plan, err
					}
					a.showPlan(plan)
				}
				if err := a.confirm(cmd.Context(), yes, "Close this charter for good?"); err != nil {
					return api.Change{}, err
				}
				request.DryRun = false
				return call(cmd, a, (*client.Client).CloseSafe, request)
			}))
		},
	}
	cmd.Flags().StringVar(&version, "version", "", charterVersionUsage)
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}

// printChartersInForce says where a change already binds the files of safes.
func printChartersInForce(w io.Writer, charters []api.CharterInForce) {
	binding := 0
	for _, c := range charters {
		what := "For the files of"
		if c.Closed {
			what = "For closing"
		}
		switch {
		case !c.InForce:
			writeLine(w, "%s version %d of the safe %q, the change is not yet in force: those who do not heed it (%s) are still a quorum.", what, c.Version, c.Safe, listed(c.Missing))
		case len(charters) > manyRetirements:
			binding++
		default:
			writeLine(w, "%s version %d of the safe %q, the change is in force.", what, c.Version, c.Safe)
		}
	}
	if binding > 0 {
		writeLine(w, "The change is in force for %d of %d charters.", binding, len(charters))
	}
}
