package cli

import (
	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) cancelCommand() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:   "cancel ID...",
		Short: "Withdraw requests that this node made",
		Long: `Withdraws requests that this node made, with their approvals. A unique prefix of
a round's id will do. If one id is of no use, nothing is cancelled.`,
		Example: "  msssd cancel 7f3a\n  msssd cancel --all",
		Args:    arguments(0, -1),
		RunE: func(cmd *cobra.Command, ids []string) error {
			switch {
			case all && len(ids) > 0:
				return usageError(cmd, "--all takes no ID")
			case !all && len(ids) == 0:
				return usageError(cmd, "give the ID of a round, or --all")
			case len(ids) == 1:
				r, err := call(cmd, a, (*client.Client).Cancel, api.RoundRef{ID: ids[0]})
				if err != nil {
					return err
				}
				return a.report(r, func() { a.printCancelled([]api.Request{r}) })
			}
			cancelled, err := call(cmd, a, (*client.Client).CancelMany, api.CancelRequest{IDs: ids, All: all})
			if err != nil {
				return err
			}
			return a.report(cancelled, func() { a.printCancelled(cancelled) })
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "withdraw every open request of this node")
	return a.reporting(cmd)
}

func (a *app) printCancelled(rounds []api.Request) {
	switch {
	case len(rounds) == 0:
		a.sayf("This node has no open rounds.")
	case len(rounds) > fewRounds:
		a.sayf("Cancelled %d rounds.", len(rounds))
	default:
		for _, r := range rounds {
			a.sayf("Cancelled round %s: %s for %s (key id %s).", api.ShortID(r.ID), askedFor(r), r.Requester, shortKey(r.RequesterID))
		}
	}
}
