package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) councilCommand() *cobra.Command {
	var query api.Query
	cmd := &cobra.Command{
		Use:     "council",
		Short:   "Show the members who can replace the dealer, or replace it",
		Example: "  msssd council\n  msssd council appoint heir.card --keep-all\n  msssd council accept",
		RunE: func(cmd *cobra.Command, _ []string) error {
			council, err := call(cmd, a, (*client.Client).Council, query)
			if err != nil {
				return err
			}
			return a.report(council, func() { a.printCouncil(council) })
		},
	}
	localFlag(cmd, &query)
	cmd.AddCommand(a.appointCommand(), a.acceptCommand())
	return a.reporting(cmd)
}

func (a *app) printCouncil(c api.Council) {
	var about table
	about.field("dealer", fmt.Sprintf("%s, key id %s", c.Dealer, shortKey(c.DealerKeyID)))
	about.field("council", c.Quorum)
	about.print(a.stdout)
	if len(c.Chain) == 0 {
		a.sayf("This group has no council, so nobody could replace its dealer. The dealer sets one with `msssd dealer council set`.")
		return
	}
	a.sayf("The fewest members that decide: %d. The fewest whose loss locks it: %d. The margin of those in reach: %+d.\n", c.FewestToDecide, c.FewestToLock, c.Margin)
	rows := table{{"MEMBER", "KEY ID", "IN REACH"}}
	for _, seat := range c.Seats {
		reach := "no"
		if seat.Reachable {
			reach = "yes"
		}
		rows.row(seat.Name+retiredMark(seat), shortKey(seat.KeyID), reach)
	}
	rows.print(a.stdout)
	a.sayf("")
	rows = table{{"LINK", "TIME", "BY", "WHAT"}}
	for _, link := range c.Chain {
		what := "the council is " + link.Quorum
		if link.Kind == "succession" {
			what = "the dealer is " + dealerOf(link)
		}
		rows.row(shortKey(link.ID), clock(link.Time), link.Proposer, what)
	}
	rows.printFitted(a.stdout, screenWidth())
}

func (a *app) acceptCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "accept",
		Short: "Consent to what a succession has voided",
		Long: `Until you consent, this node releases only what it would release both with and
without the void records, and does not seal where one of them is a charter of
that safe. So a council cannot open a secret by turning back the board. Consent
only if none of the records shown was the true dealer's wish.`,
		Example: "  msssd council accept",
		RunE: func(cmd *cobra.Command, _ []string) error {
			void, err := call(cmd, a, (*client.Client).ReviewVoid, api.Query{})
			if err != nil {
				return err
			}
			if void.Succession == nil || void.Settled {
				return a.report(void, func() { a.sayf("There is nothing to accept.") })
			}
			a.notef("As %s proposed, the council has appointed the dealer %s.", void.Succession.Proposer, dealerOf(*void.Succession))
			printReview(a.stderr, void.Review, whole)
			if err := a.confirm(cmd.Context(), yes, "Accept that?"); err != nil {
				return err
			}
			if _, err := call(cmd, a, (*client.Client).Accept, *void.Review.Consent); err != nil {
				return err
			}
			void.Settled = true
			return a.report(void, func() {
				a.sayf("Accepted the succession, and %s.", count(len(void.Review.Void), "void record", "void records"))
			})
		},
	}
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}
