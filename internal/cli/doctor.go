package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"msssd/internal/cli/doctor"
	"msssd/internal/home"
)

func (a *app) doctorCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "doctor",
		Short: "Find what is wrong with this node, and how to mend it",
		Long: `Checks permissions, the config, the databases, the share, the members, their
clocks and their boards. It mends nothing. It exits 1 if it finds a problem;
warnings alone exit 0.`,
		Example: "  msssd doctor\n  msssd doctor --json | jq '.[] | select(.verdict == \"problem\")'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			h, err := home.Locate(a.homeDir)
			if err != nil {
				return err
			}
			node, err := a.client(ctx)
			if err != nil {
				return err
			}
			findings := doctor.Examine(ctx, h, node)
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := a.report(findings, func() { a.printFindings(findings) }); err != nil {
				return err
			}
			problems := 0
			for _, f := range findings {
				if f.Verdict == doctor.Problem {
					problems++
				}
			}
			if problems > 0 {
				return fmt.Errorf("found %s", count(problems, "problem", "problems"))
			}
			return nil
		},
	})
}

func (a *app) printFindings(findings []doctor.Finding) {
	var rows table
	var skipped []string
	for i, f := range findings {
		if f.Verdict == doctor.Skipped {
			skipped = append(skipped, f.Check)
			continue
		}
		rows.row(string(f.Verdict), f.Check, f.Detail)
		if shared := i+1 < len(findings) && findings[i+1].Remedy == f.Remedy; f.Remedy != "" && !shared {
			rows.row("", "", "-> "+f.Remedy)
		}
	}
	rows.print(a.stdout)
	if len(skipped) > 0 {
		a.sayf("Not checked until that is mended: %s.", listed(skipped))
	}
}
