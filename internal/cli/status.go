package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/cli/advice"
)

func localFlag(cmd *cobra.Command, query *api.Query) {
	cmd.Flags().BoolVar(&query.Local, "local", false, "with no daemon, report what this home holds without asking the members")
}

func (a *app) statusCommand() *cobra.Command {
	var query api.Query
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show this node, its group and who is connected",
		Example: "  msssd status\n  msssd status --json | jq -r .group",
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := call(cmd, a, (*client.Client).Status, query)
			if err != nil {
				return err
			}
			defer a.warn(status.Warnings...)
			return a.report(status, func() { a.printStatus(status) })
		},
	}
	localFlag(cmd, &query)
	return a.reporting(cmd)
}

func (a *app) printStatus(s api.Status) {
	role := s.Role
	if role == "none" {
		role = "no longer on the roster"
	}
	daemon := "not running"
	if s.PID != 0 {
		daemon = fmt.Sprintf("running, pid %d", s.PID)
	}
	var about table
	about.field("node", fmt.Sprintf("%s, %s", s.Name, role))
	about.field("key id", s.KeyID)
	about.field("group", fmt.Sprintf("%s, %s", s.GroupName, s.Group))
	if s.Council == "" && s.Role == "dealer" {
		s.Council = advice.SetACouncil
	}
	about.field("council", s.Council)
	about.field("daemon", daemon)
	about.field("listens", strings.Join(s.Addresses, " "))
	if s.Slim {
		about.field("board", "slim: it fetches what it needs from the members")
	} else {
		about.field("board", fmt.Sprintf("height %d, %s", s.Height, count(s.Stages, "live stage", "live stages")))
		about.field("heads", strings.Join(s.Heads, " "))
	}
	about.field("pinned to", strings.Join(s.Pins, " "))
	if s.Waiting > 0 {
		about.field("waiting", count(s.Waiting, "request", "requests")+" for you: msssd requests")
	}
	about.print(a.stdout)

	link := func(keyID string, connected bool) string {
		switch {
		case keyID == s.KeyID:
			return "this node"
		case connected:
			return "connected"
		}
		return "not connected"
	}
	roster := table{{"NAME", "ROLE", "KEY ID", "LINK", "VERSION"}}
	for _, m := range s.Members {
		roster.row(m.Name, fmt.Sprintf("member %d", m.Index), shortKey(m.KeyID), link(m.KeyID, m.Connected), cmp.Or(m.Version, "never seen"))
	}
	for _, n := range s.Others {
		roster.row(n.Name, n.Role, shortKey(n.KeyID), link(n.KeyID, n.Connected), cmp.Or(n.Version, "never seen"))
	}
	a.sayf("")
	roster.printFitted(a.stdout, screenWidth())
}

func (a *app) stagesCommand() *cobra.Command {
	var query api.Query
	cmd := &cobra.Command{
		Use:     "stages",
		Short:   "List the live stages",
		Example: "  msssd stages\n  msssd stages --json | jq -r '.[].name'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			stages, err := call(cmd, a, (*client.Client).Stages, query)
			if err != nil {
				return err
			}
			return a.report(stages, func() { a.printStages(stages) })
		},
	}
	localFlag(cmd, &query)
	return a.reporting(cmd)
}

func (a *app) printStages(stages []api.Stage) {
	if len(stages) == 0 {
		a.sayf("No live stages. The dealer adds one with: msssd dealer deal NAME --threshold T")
		return
	}
	// Only a CID tells two stages of one name and version apart.
	shared := slices.ContainsFunc(stages, func(s api.Stage) bool { return !s.Default })
	rows := table{{"NAME", "VERSION", "THRESHOLD", "SCHEME", "APPROVAL", "ALLOW", "NOTES"}}
	for _, s := range stages {
		allow := strings.Join(s.Allow, ",")
		if allow == "" {
			allow = "(members)"
		}
		rows.row(s.Name, strconv.FormatUint(s.Version, 10), fmt.Sprintf("%d of %d", s.Threshold, s.Members),
			strconv.Itoa(s.Scheme), s.Approval, allow, stageNotes(s))
	}
	rows.printFitted(a.stdout, screenWidth())
	if shared {
		a.notef("To recover a version that is not the default, add --version N or --version CID.")
	}
}

func stageNotes(s api.Stage) string {
	var notes []string
	if s.Kind == "bundle" {
		notes = append(notes, "bundle")
	}
	if s.Delay > 0 {
		notes = append(notes, "delay "+spelled(time.Duration(s.Delay)*time.Second))
	}
	if s.After != "" {
		notes = append(notes, "after "+s.After)
	}
	if !s.Default {
		notes = append(notes, "not the default: "+s.CID)
	}
	return strings.Join(notes, ", ")
}
