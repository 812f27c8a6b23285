package cli

import (
	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
)

func (a *app) dealerCommand() *cobra.Command {
	return group("dealer", "Found a group, deal secrets and change who belongs",
		"  msssd dealer init --group ops m1.card m2.card m3.card\n  msssd dealer deal root-ca --threshold 2 --in ca.key",
		a.foundCommand(), a.dealCommand(), a.redealCommand(), a.revokeCommand(), a.refreshCommand(), a.dealerSafeCommand(),
		group("client", "Add and remove nodes that may ask and hold no share", "  msssd dealer client add laptop.card",
			a.addClientCommand(), a.removeClientCommand()),
		group("member", "Add and expel members", "  msssd dealer member add m6.card\n  msssd dealer member retire m3", a.addMembersCommand(), a.retireMemberCommand()),
		a.dealerCouncilCommand(), a.forgetCommand(), a.adoptCommand())
}

func (a *app) revokeCommand() *cobra.Command {
	var version string
	cmd := &cobra.Command{
		Use:   "revoke NAME...",
		Short: "Retire stages for good",
		Long: `Retires every live version of each stage, or one with --version. A stage that
others follow goes only together with them.`,
		Example: "  msssd dealer revoke old-token\n  msssd dealer revoke root-ca --version 1",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.reportChange(call(cmd, a, (*client.Client).Revoke, api.RevokeRequest{Stages: args, Version: version}))
		},
	}
	versionFlag(cmd, &version)
	return a.reporting(cmd)
}

func (a *app) forgetCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "forget",
		Short: "Erase the share seed, so that this home opens no stage",
		Long: `Until it forgets, the dealer's home can open everything that it dealt. Afterwards
dealing still works, and whatever needs a stored secret asks the members. It also
ends the dealer's open rounds, and names the members that it could not tell.`,
		Example: "  msssd dealer forget --yes",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.confirm(cmd.Context(), yes, "Erase the share seed? Redealing and refreshing will then need the members."); err != nil {
				return err
			}
			forgotten, err := call(cmd, a, (*client.Client).Forget, api.None{})
			if err != nil {
				return err
			}
			return a.report(forgotten, func() {
				if forgotten.Rounds > 0 {
					a.sayf("Ended %s of this dealer.", count(forgotten.Rounds, "open round", "open rounds"))
				}
				if forgotten.ShareSeeds == 0 {
					a.sayf("This dealer has already forgotten: it holds no share seed.")
					return
				}
				a.sayf("Erased %s. This home no longer opens a stage by itself; a copy of it made earlier still does.",
					count(forgotten.ShareSeeds, "share seed", "share seeds"))
			})
		},
	}
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}

func (a *app) adoptCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "adopt",
		Short: "Accept records that this home did not write",
		Long: `A dealer that finds records under its key that it did not write writes nothing
more: either it was restored from a backup, or its key was stolen. Adopt them
only if you know who made each one.`,
		Example: "  msssd dealer adopt",
		RunE: func(cmd *cobra.Command, _ []string) error {
			records, err := call(cmd, a, (*client.Client).Unadopted, api.None{})
			if err != nil {
				return err
			}
			if len(records) == 0 {
				return a.report(records, func() { a.sayf("There is nothing to adopt.") })
			}
			a.notef("This home did not write these records. If you did not either, the dealer's key was stolen.")
			printRecords(a.stderr, records)
			if err := a.confirm(cmd.Context(), yes, "Adopt them?"); err != nil {
				return err
			}
			var shown api.AdoptRequest
			for _, record := range records {
				shown.CIDs = append(shown.CIDs, record.CID)
			}
			if _, err := call(cmd, a, (*client.Client).Adopt, shown); err != nil {
				return err
			}
			return a.report(records, func() { a.sayf("Adopted %s.", count(len(records), "record", "records")) })
		},
	}
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}
