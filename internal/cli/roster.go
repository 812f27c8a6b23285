package cli

import (
	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) addClientCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "add CARD",
		Short: "Admit a client",
		Long: `Puts the card's node on the roster. It then joins from a board exported after
this, and may ask for the stages that name it in --allow.`,
		Example: "  msssd dealer client add laptop.card\n  msssd board export group.car",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			card, err := a.read(cmd.Context(), args[0], cardInput)
			if err != nil {
				return err
			}
			return a.reportChange(call(cmd, a, (*client.Client).AddClient, card))
		},
	})
}

func (a *app) removeClientCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:     "remove NAME",
		Short:   "Shut a client out for good",
		Example: "  msssd dealer client remove laptop",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.reportChange(call(cmd, a, (*client.Client).RemoveClient, api.RetireRequest{Name: args[0]}))
		},
	})
}

func (a *app) retireMemberCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "retire NAME",
		Short: "Shut a member out at once, and void its vetoes",
		Long: `Opens no stage and deals nothing anew, so each stage has one member fewer until
the next refresh. It warns of each stage that this leaves below its threshold.`,
		Example: "  msssd dealer member retire m3\n  msssd dealer refresh --add m6.card",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes {
				plan, err := call(cmd, a, (*client.Client).RetireMember, api.RetireRequest{Name: args[0], DryRun: true})
				if err != nil {
					return err
				}
				a.showPlan(plan)
			}
			if err := a.confirm(cmd.Context(), yes, "Retire this member for good?"); err != nil {
				return err
			}
			return a.reportChange(call(cmd, a, (*client.Client).RetireMember, api.RetireRequest{Name: args[0]}))
		},
	}
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}

func (a *app) refreshCommand() *cobra.Command {
	var (
		cards       []string
		leavers     nameList
		timeout     duration
		yes, dryRun bool
	)
	cmd := &cobra.Command{
		Use:   "refresh",
		Short: "Give out new shares, add and remove members, and deal every stage anew",
		Long: `Opens every live stage, with the share seed or else by asking the members, and
deals it into a new epoch. If one cannot be opened, nothing changes. Members who
stay do nothing; new ones join from a board exported afterwards.

It shows its plan, and asks first only on a terminal.`,
		Example: "  msssd dealer refresh --add m6.card --remove m3",
		RunE: func(cmd *cobra.Command, _ []string) error {
			joiners, err := a.readEach(cmd.Context(), cards, cardInput)
			if err != nil {
				return err
			}
			request := api.RefreshRequest{Add: joiners, Remove: leavers, Timeout: timeout.given, DryRun: true}
			plan, err := call(cmd, a, (*client.Client).Refresh, request)
			if err != nil || dryRun {
				return a.reportChange(plan, err)
			}
			a.showPlan(plan)
			if err := a.confirm(cmd.Context(), yes || a.keyboard() == nil, "Refresh?"); err != nil {
				return err
			}
			request.DryRun = false
			return a.reportChange(call(cmd, a, (*client.Client).Refresh, request))
		},
	}
	cmd.Flags().StringArrayVar(&cards, "add", nil, "the `CARD` of a new member (repeatable)")
	cmd.Flags().Var(&leavers, "remove", "members who leave (repeatable)")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show the plan and change nothing")
	roundsTimeoutFlag(cmd, &timeout)
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}
