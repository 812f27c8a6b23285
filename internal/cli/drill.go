package cli

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
)

func (a *app) drillCommand() *cobra.Command {
	var timeout span
	cmd := &cobra.Command{
		Use:   "drill [NAME...]",
		Short: "Check that enough members could serve each stage, each safe and the council",
		Long: `Each member checks its shadow and signs the result. No shadow leaves and nobody
has to approve. The exit code is 3 if a stage or the council is below its
threshold, or an open charter of a safe is short of its quorum.`,
		Example: "  msssd drill\n  msssd drill root-ca --timeout 1m",
		Args:    arguments(0, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			drills, err := call(cmd, a, (*client.Client).Drill, api.DrillRequest{Stages: args, Timeout: timeout.orZero()})
			if err != nil {
				return err
			}
			if err := a.report(drills, func() { a.printDrills(drills) }); err != nil {
				return err
			}
			return shortfall(drills)
		},
	}
	cmd.Flags().Var(&timeout, "timeout", "how long to wait for the members")
	return a.reporting(cmd)
}

func (a *app) printDrills(drills []api.Drill) {
	if len(drills) == 0 {
		a.sayf("No live stages to check.")
		return
	}
	rows := table{{"STAGE", "VERSION", "THRESHOLD", "READY", "MARGIN", "MEMBERS READY"}}
	// A member that is down fails every stage, and is named once.
	var troubles []api.MemberState
	stages := map[api.MemberState][]string{}
	for _, d := range drills {
		var ready []string
		for _, member := range d.Members {
			if member.State == "ready" {
				ready = append(ready, member.Name)
				continue
			}
			if stages[member] == nil {
				troubles = append(troubles, member)
			}
			stages[member] = append(stages[member], stageOrSafe(d.Stage, d.Charter != ""))
		}
		margin := fmt.Sprintf("%+d", d.Margin)
		if d.LimitedBy != "" {
			margin += " (of " + d.LimitedBy + ")"
		}
		threshold := strconv.Itoa(d.Threshold)
		if d.Charter != "" {
			threshold = "at least " + threshold
		}
		rows.row(stageOrSafe(d.Stage, d.Charter != ""), strconv.FormatUint(d.Version, 10), threshold,
			fmt.Sprintf("%d of %d", d.Ready, len(d.Members)), margin, listed(ready))
	}
	rows.printFitted(a.stdout, screenWidth())
	if len(troubles) == 0 {
		return
	}
	rows = table{{"NOT READY", "FOR", "WHY"}}
	for _, member := range troubles {
		which := listed(stages[member])
		if len(drills) > 1 && len(stages[member]) == len(drills) {
			which = "every stage"
		}
		rows.row(member.Name, which, phrase(member))
	}
	a.sayf("")
	rows.printFitted(a.stdout, screenWidth())
}

// shortfall names the stages below their threshold, and every member of the first few.
func shortfall(drills []api.Drill) error {
	const detailed = 5
	var message strings.Builder
	var others []string
	short := 0
	for _, d := range drills {
		if d.Margin >= 0 {
			continue
		}
		if short++; short > detailed {
			others = append(others, d.Stage)
			continue
		}
		if d.Charter == "" && d.Ready >= d.Threshold {
			before := "a stage that" // a daemon of the first release does not name it
			if d.LimitedBy != "" {
				before = strconv.Quote(d.LimitedBy) + ", which"
			}
			fmt.Fprintf(&message, "%q has enough members ready, but follows %s has not\n", d.Stage, before)
			continue
		}
		if d.Charter != "" {
			fmt.Fprintf(&message, "version %d of the safe %q has %d ready, and needs %s\n", d.Version, d.Stage, d.Ready, d.Missing)
		} else {
			fmt.Fprintf(&message, "%q needs %s and has %d ready\n", d.Stage, count(d.Threshold, "member", "members"), d.Ready)
		}
		var members table
		for _, member := range d.Members {
			members.row("", member.Name, phrase(member))
		}
		members.print(&message)
	}
	if short == 0 {
		return nil
	}
	if len(others) > 0 {
		fmt.Fprintf(&message, "also below their threshold: %s", listed(others))
	}
	return fault.NoQuorum.Errorf("%s", strings.TrimSuffix(message.String(), "\n"))
}
