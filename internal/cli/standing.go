package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) standingCommand() *cobra.Command {
	var end string
	cmd := &cobra.Command{
		Use:   "standing",
		Short: "List this member's standing approvals, or end one",
		Long: `A standing approval begins with ` + "`msssd approve ID --for 8h`" + `, and has that round's id.
It ends at its time, at its last use, at a restart of the daemon, at a denial or a
veto of its requester, at a succession, and when its stage or safe gets new terms.`,
		Example: "  msssd standing\n  msssd standing --end 7f3a",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := emptyFlag(cmd, "end"); err != nil {
				return usageError(cmd, "%v", err)
			} else if end != "" {
				ended, err := call(cmd, a, (*client.Client).EndStanding, api.RoundRef{ID: end})
				if err != nil {
					return err
				}
				return a.report(ended, func() {
					a.sayf("Ended the standing approval for %s on %q, after %s.", ended.Requester, ended.Stage, count(ended.Used, "use", "uses"))
				})
			}
			list, err := call(cmd, a, (*client.Client).Standing, api.None{})
			if err != nil {
				return err
			}
			return a.report(list, func() { a.printStanding(list) })
		},
	}
	cmd.Flags().StringVar(&end, "end", "", "end the standing approval with this `ID`")
	return a.reporting(cmd)
}

func (a *app) printStanding(list []api.Standing) {
	if len(list) == 0 {
		a.sayf("No standing approvals are in force.")
		return
	}
	rows := table{{"ID", "REQUESTER", "KEY ID", "STAGE", "UNTIL", "USED", "USES LEFT"}}
	for _, s := range list {
		left := "any"
		if s.Uses != nil {
			left = strconv.Itoa(*s.Uses)
		}
		rows.row(api.ShortID(s.ID), s.Requester, shortKey(s.RequesterID), stageOrSafe(s.Stage, s.Safe), clockAndDistance(s.Until), strconv.Itoa(s.Used), left)
	}
	rows.print(a.stdout)
}

func standingTerms(s api.Standing) string {
	terms := fmt.Sprintf("%s on %q until %s", s.Requester, s.Stage, clockAndDistance(s.Until))
	switch {
	case s.Uses == nil:
		return terms
	case s.Safe:
		return terms + ", for " + count(*s.Uses, "more file", "more files")
	}
	return terms + ", for " + count(*s.Uses, "more release", "more releases")
}
