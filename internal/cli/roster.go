package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

func (a *app) addClientCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "add CARD...",
		Short: "Admit clients",
		Long: `Puts the cards' nodes on the roster, all or none. Each then joins from a board
exported after this, and may ask for the stages that name it in --allow.`,
		Example: "  msssd dealer client add laptop.card\n  msssd dealer client add cards/*.card\n  msssd board export group.car",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cards, err := a.readEach(cmd.Context(), args, cardInput)
			if err != nil {
				return err
			}
			if len(cards) == 1 { // which a daemon of an earlier release takes too
				return a.reportChange(call(cmd, a, (*client.Client).AddClient, cards[0]))
			}
			return a.reportChange(call(cmd, a, (*client.Client).AddClients, api.AddClientsRequest{Cards: cards}))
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

func (a *app) addMembersCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "add CARD...",
		Short: "Admit members, and move no stage",
		Long: `Opens a new epoch with these members too, so that a safe's quorum can name them. It
opens no stage: those dealt so far stay with their old members until a refresh.
The newcomers join from a board exported after this.`,
		Example: "  msssd dealer member add m6.card\n  msssd board export group.car",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cards, err := a.readEach(cmd.Context(), args, cardInput)
			if err != nil {
				return err
			}
			return a.reportChange(call(cmd, a, (*client.Client).AddMembers, api.AddMembersRequest{Cards: cards}))
		},
	})
}

// confirmPlan shows a dry run and asks. Giving up the files of a safe takes --yes, whoever is at the keyboard.
func (a *app) confirmPlan(cmd *cobra.Command, plan api.Change, yes, ask bool, question string) error {
	a.showPlan(plan)
	if !yes && slices.ContainsFunc(plan.Problems, func(p api.Problem) bool { return p.Reason == reason.LeavesCharterShort }) {
		return fault.Input.Errorf("nothing was written, because an open charter would be left short of its quorum; add --yes to give its files up")
	}
	return a.confirm(cmd.Context(), yes || !ask, question)
}

func (a *app) retireMemberCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "retire NAME",
		Short: "Shut a member out at once, and void its vetoes",
		Long: `Opens no stage and deals nothing anew, so each stage has one member fewer until
the next refresh. It warns of each stage that this leaves below its threshold.
It takes --yes to leave an open charter of a safe short of its quorum.`,
		Example: "  msssd dealer member retire m3\n  msssd dealer refresh --add m6.card",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes {
				plan, err := call(cmd, a, (*client.Client).RetireMember, api.RetireRequest{Name: args[0], DryRun: true})
				if err != nil {
					return err
				}
				if err := a.confirmPlan(cmd, plan, yes, true, "Retire this member for good?"); err != nil {
					return err
				}
			}
			return a.reportChange(call(cmd, a, (*client.Client).RetireMember, api.RetireRequest{Name: args[0], AllowShort: yes}))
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

It shows its plan, and asks first only on a terminal. It takes --yes to leave an
open charter of a safe short of its quorum.`,
		Example: "  msssd dealer refresh --add m6.card --remove m3",
		RunE: func(cmd *cobra.Command, _ []string) error {
			joiners, err := a.readEach(cmd.Context(), cards, cardInput)
			if err != nil {
				return err
			}
			request := api.RefreshRequest{Add: joiners, Remove: leavers, Timeout: timeout.given, DryRun: true, AllowShort: yes}
			plan, err := call(cmd, a, (*client.Client).Refresh, request)
			if err != nil || dryRun {
				return a.reportChange(plan, err)
			}
			if err := a.confirmPlan(cmd, plan, yes, a.keyboard() != nil, "Refresh?"); err != nil {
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
