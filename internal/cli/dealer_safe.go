package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

func (a *app) dealerSafeCommand() *cobra.Command {
	return group("safe", "Create a safe, change its terms, and close its charters",
		`  msssd dealer safe create prod --quorum "2 of (m1, m2, m3) and 1 of (m4, m5)"`,
		a.createSafeCommand(), a.changeSafeCommand(), a.closeSafeCommand(), a.reinstateCommand())
}

// safeTermsFlags are the terms of a charter.
type safeTermsFlags struct {
	quorum            string
	allow, unattended nameList
	delay             duration
}

func (f *safeTermsFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.quorum, "quorum", "", "the members whose consent opens a file, as an `EXPR` such as \"2 of (m1, m2, m3) and m4\"")
	flags.Var(&f.allow, "allow", "the nodes that may ask for any file, in place of the holders")
	flags.Var(&f.unattended, "unattended", "the nodes that need no approval; @owner stands for each file's owners")
	flags.Var(&f.delay, "delay", "how long holders keep their shadows, during which any may veto")
}

// terms returns those that were given.
func (f *safeTermsFlags) terms(cmd *cobra.Command) api.SafeTerms {
	terms, given := api.SafeTerms{Delay: f.delay.given}, cmd.Flags().Changed
	if given("quorum") {
		terms.Quorum = &f.quorum
	}
	if given("allow") {
		terms.Allow = (*[]string)(&f.allow)
	}
	if given("unattended") {
		terms.Unattended = (*[]string)(&f.unattended)
	}
	return terms
}

func (a *app) createSafeCommand() *cobra.Command {
	var flags safeTermsFlags
	var yes bool
	cmd := &cobra.Command{
		Use:   "create NAME --quorum EXPR",
		Short: "Create a safe, to which anyone can seal files",
		Long: `Writes the safe's first charter. The dealer never sees its files, gets no right to
ask for them, and cannot change the terms again without a quorum of the holders.
Each holder's operator approves each request, unless its key is --unattended.`,
		Example: `  msssd dealer safe create prod --quorum "2 of (m1, m2, m3) and 1 of (m4, m5)"
  msssd dealer safe create disks --quorum "2 of (m1, m2, m3)" --unattended @owner`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := emptyFlag(cmd, "allow", "unattended"); err != nil {
				return fault.Input.Wrap(err)
			}
			return a.reportChange(a.pastGate(cmd.Context(), yes, func(allowUnseen bool) (api.Change, error) {
				return call(cmd, a, (*client.Client).CreateSafe, api.CreateSafeRequest{Safe: args[0], Terms: flags.terms(cmd), AllowUnseen: allowUnseen})
			}))
		},
	}
	flags.register(cmd)
	unseenFlag(cmd, &yes)
	return a.reporting(cmd)
}

func unseenFlag(cmd *cobra.Command, yes *bool) {
	cmd.Flags().BoolVarP(yes, "yes", "y", false, "go on although the version of some member was never seen")
}

// pastGate runs a change, and again with the operator's word if the version of some member was never seen.
func (a *app) pastGate(ctx context.Context, yes bool, run func(allowUnseen bool) (api.Change, error)) (api.Change, error) {
	change, err := run(yes)
	if !errors.Is(err, reason.MembersUnseen) || a.keyboard() == nil {
		return change, err
	}
	a.warn(fault.ProblemOf(err).Fact)
	if err := a.confirm(ctx, false, "Do you know that they are upgraded?"); err != nil {
		return api.Change{}, err
	}
	return run(true)
}
