package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) witnessedCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "witnessed",
		Short: "Show the other members' audit heads that this node holds",
		Long: `Members' daemons show each other their signed heads by themselves. This lists the
latest of each, and every head that a later one did not extend.`,
		Example: "  msssd audit witnessed",
		RunE: func(cmd *cobra.Command, _ []string) error {
			list, err := call(cmd, a, (*client.Client).Witnessed, api.None{})
			if err != nil {
				return err
			}
			return a.report(list, func() {
				rows := table{{"MEMBER", "ENTRIES", "SHOWN", "FINDINGS"}}
				for _, w := range list {
					entries, _, _ := strings.Cut(w.Head, ":")
					if w.Head == "" {
						rows.row(w.Member, "-", "never", "")
					} else {
						rows.row(w.Member, entries, clock(w.Time), findingsText(w.Findings))
					}
				}
				rows.print(a.stdout)
			})
		},
	})
}

func findingsText(findings []api.LogFinding) string {
	var said []string
	for _, f := range findings {
		what := map[string]string{"anew": "began anew", "cut": "cut", "rewritten": "rewritten", "twins": "two homes"}[f.Kind] + " at " + clock(f.Time)
		if f.Acknowledged {
			what += " (acknowledged)"
		}
		// The heads of twins are evidence of one finding.
		if f.Kind != "twins" || f.Head == "" {
			said = append(said, what)
		}
	}
	return strings.Join(said, "; ")
}

func (a *app) acknowledgeCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "acknowledge MEMBER",
		Short: "End this node's warnings about a member's audit log",
		Long: `Use it once you know why the log began anew, was cut or rewritten, or why two homes
ran from its seed. The signed heads stay, and whatever happens later warns again.`,
		Example: "  msssd audit acknowledge ops3",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			w, err := call(cmd, a, (*client.Client).Acknowledge, api.AcknowledgeRequest{Member: args[0]})
			if err != nil {
				return err
			}
			return a.report(w, func() {
				if open := slices.DeleteFunc(w.Findings, func(f api.LogFinding) bool { return f.Acknowledged }); len(open) > 0 {
					a.sayf("Acknowledged for the log of %s: %s.", w.Member, findingsText(open))
				} else {
					a.sayf("This node has nothing to acknowledge about the log of %s.", w.Member)
				}
			})
		},
	})
}
