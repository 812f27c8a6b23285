package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) auditCommand() *cobra.Command {
	var query api.AuditQuery
	var since, until moment
	var group, asCSV bool
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Show what this member was asked and what it did, or with --group what all did",
		Long: `With --group, at a member or the dealer, it gathers and verifies every member's log,
and gives one line for each round and for each of the dealer's actions. OPENED says
whether enough was released to that requester, in that round and before. It is unknown
where a log that could not be read might complete the quorum.`,
		Example: "  msssd audit --stage root-ca --since 7d\n  msssd audit --group --since 90d --csv > quarter.csv\n  msssd audit verify",
		RunE: func(cmd *cobra.Command, _ []string) error {
			query.Since, query.Until = since.Time, until.Time
			if !until.IsZero() && since.After(until.Time) {
				return usageError(cmd, "--since (%s) is later than --until (%s)", clock(since.Time), clock(until.Time))
			}
			switch {
			case asCSV && !group:
				return usageError(cmd, "--csv is for the group's record: add --group")
			case asCSV && a.json:
				return usageError(cmd, "give one of --csv and --json")
			case group:
				return a.groupAudit(cmd, api.GroupAuditQuery{Stage: query.Stage, Requester: query.Requester, Since: query.Since, Until: query.Until}, asCSV)
			}
			entries := []api.AuditEntry{}
			for more := true; more; more = query.After != 0 {
				page, err := call(cmd, a, (*client.Client).Audit, query)
				if err != nil {
					return err
				}
				entries, query.After = append(entries, page.Entries...), page.Next
			}
			return a.report(entries, func() { a.printAudit(entries) })
		},
	}
	cmd.Flags().StringVar(&query.Stage, "stage", "", "only the stage or safe of this `NAME`")
	cmd.Flags().StringVar(&query.Requester, "requester", "", "only this requester, by `NAME` or key id")
	cmd.Flags().Var(&since, "since", "only from this time on: 2030-01-31, 2030-01-31T12:00:00Z, or 7d for seven days ago")
	cmd.Flags().Var(&until, "until", "only up to this time")
	cmd.Flags().BoolVar(&group, "group", false, "join every member's log into one line for each round")
	cmd.Flags().BoolVar(&asCSV, "csv", false, "with --group, print CSV for a spreadsheet")
	cmd.AddCommand(a.verifyAuditCommand(), a.witnessedCommand(), a.acknowledgeCommand())
	return a.reporting(cmd)
}

func (a *app) printAudit(entries []api.AuditEntry) {
	if len(entries) == 0 {
		a.sayf("No audit entries.")
		return
	}
	rows := table{{"TIME", "EVENT", "ROUND", "STAGE", "REQUESTER", "NOTES"}}
	for _, e := range entries {
		var notes []string
		if e.Detail != "" {
			notes = append(notes, e.Detail)
		}
		if e.File != "" {
			notes = append(notes, "file "+shortKey(e.File))
		}
		if e.Proposal != "" {
			notes = append(notes, "proposal "+shortKey(e.Proposal))
		}
		if e.Note != "" {
			notes = append(notes, "note: "+sealersWords(e.Note))
		}
		if e.Reason != "" {
			notes = append(notes, "reason: "+e.Reason)
		}
		rows.row(clock(e.Time), e.Event, api.ShortID(e.Round), e.Stage, e.Requester, strings.Join(notes, "; "))
	}
	rows.print(a.stdout)
}

func (a *app) verifyAuditCommand() *cobra.Command {
	var saved api.AuditHead
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check the audit log's hash chain and signature",
		Long: `Finds an entry that was edited, removed or moved, and exits 5. A log that was
rolled back as a whole shows only to its witnesses, or against a head that you saved.`,
		Example: "  msssd audit verify --json | jq -r .head > saved-head\n  msssd audit verify --head \"$(cat saved-head)\"",
		RunE: func(cmd *cobra.Command, _ []string) error {
			head, err := call(cmd, a, (*client.Client).VerifyAudit, saved)
			if err != nil {
				return err
			}
			return a.report(head, func() {
				a.sayf("The audit log is intact: %s.", count(head.Entries, "entry", "entries"))
				if head.Head != "" {
					a.sayf("Its head is %s", head.Head)
				}
			})
		},
	}
	cmd.Flags().StringVar(&saved.Head, "head", "", "an earlier head, as a `HASH`, that the chain must still hold")
	return a.reporting(cmd)
}
