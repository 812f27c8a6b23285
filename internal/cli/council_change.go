package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"msssd/api"
	"msssd/client"
	"msssd/internal/fault"
)

func (a *app) dealerCouncilCommand() *cobra.Command {
	return group("council", "Set the members who can replace the dealer",
		`  msssd dealer council set --quorum "3 of (m1, m2, m3, m4, m5)"`, a.setCouncilCommand())
}

func (a *app) setCouncilCommand() *cobra.Command {
	var (
		request api.SetCouncilRequest
		timeout duration
		yes     bool
	)
	cmd := &cobra.Command{
		Use:   "set --quorum EXPR",
		Short: "Set or change the council",
		Long: `The council is one list of members, with a threshold above half of them. The
dealer writes the first alone. Each later one needs the approval of the council
before it, and waits for that as recover does: the same command resumes it.

Run it again at any time to see which nodes do not hold the council yet.`,
		Example: `  msssd dealer council set --quorum "3 of (m1, m2, m3, m4, m5)"`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if request.Quorum == "" {
				return usageError(cmd, `name the council, as in --quorum "3 of (m1, m2, m3, m4, m5)"`)
			}
			request.Timeout = timeout.given
			var change api.LinkChange
			_, err := a.pastGate(cmd.Context(), yes, func(allowUnseen bool) (_ api.Change, err error) {
				request.AllowUnseen = allowUnseen
				change, err = call(cmd, a, (*client.Client).SetCouncil, request)
				return api.Change{}, err
			})
			return a.reportLink(change, err)
		},
	}
	cmd.Flags().StringVar(&request.Quorum, "quorum", "", "the council, as an `EXPR` such as \"3 of (m1, m2, m3, m4, m5)\"")
	endorsementFlags(cmd, &timeout, &request.Offline)
	unseenFlag(cmd, &yes)
	return a.reporting(cmd)
}

func endorsementFlags(cmd *cobra.Command, timeout *duration, offline *bool) {
	cmd.Flags().Var(timeout, "timeout", "how long to wait for the council; 0 for ever (default: the request's life of 30 days)")
	cmd.Flags().BoolVar(offline, "offline", false, "use no network, and print a request to carry to the council by hand")
}

func (a *app) appointCommand() *cobra.Command {
	var (
		wish    api.SuccessionRequest
		after   nameList
		request api.AppointRequest
		timeout duration
		yes     bool
	)
	cmd := &cobra.Command{
		Use:   "appoint CARD (--keep-all | --after CID...)",
		Short: "Propose a new dealer, at a member of the council",
		Long: `Shows what the succession would void, and asks. Your yes is this member's
endorsement and its consent. The command then waits for the rest of the council
as recover does, and the same command resumes it.

After a hand-over or a loss, keep every record with --keep-all. After a theft,
give --after the last records that the true dealer wrote, from msssd board log.
The old dealer's key is refused for good.`,
		Example: "  msssd council appoint heir.card --keep-all\n  msssd council appoint heir.card --after bafyrei... --reason \"the laptop was stolen\"",
		Args:    arguments(1, -1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			switch given := cmd.Flags().Changed("after"); {
			case given && len(after) == 0:
				return fault.Input.Errorf("--after is empty")
			case given == wish.KeepAll:
				return usageError(cmd, "say which records to keep: either --keep-all, or after a theft --after with the last true record")
			case wish.KeepAll && len(args) > 1:
				return usageError(cmd, "there is one new dealer, so give one card")
			}
			wish.After = slices.Concat(after, args[1:]) // --after A B
			if wish.Card, err = a.read(cmd.Context(), args[0], cardInput); err != nil {
				return err
			}
			draft, err := call(cmd, a, (*client.Client).DraftSuccession, wish)
			if err != nil {
				return err
			}
			if !draft.Stored {
				printLinkProposal(a.stderr, draft.Proposal, whole)
				if err := a.confirm(cmd.Context(), yes || refusedAnyway(&draft.Proposal, request.Force), "Propose and endorse that?"); err != nil {
					return err
				}
			}
			request.Draft, request.Consent, request.Timeout, request.Offline = draft.Draft, draft.Proposal.Review.Consent, timeout.given, wish.Offline
			return a.reportLink(call(cmd, a, (*client.Client).Appoint, request))
		},
	}
	cmd.Flags().BoolVar(&wish.KeepAll, "keep-all", false, "keep every record, for a hand-over or a dealer that was lost")
	cmd.Flags().Var(&after, "after", "keep only the records `CID,...` and their ancestors, after a theft")
	cmd.Flags().StringVar(&request.Reason, "reason", "", "why you propose it, as `TEXT` for the council and the audit log")
	endorsementFlags(cmd, &timeout, &wish.Offline)
	forceFlag(cmd, &request.Force)
	yesFlag(cmd, &yes)
	return a.reporting(cmd)
}

func forceFlag(cmd *cobra.Command, force *bool) {
	cmd.Flags().BoolVar(force, "force", false, "endorse a second proposal for one place in the council's chain, which can split the group")
}

// reportLink is the end of every command that adds to the council's chain.
func (a *app) reportLink(change api.LinkChange, err error) error {
	switch {
	case err != nil:
		return err
	case change.Request != nil && !a.json:
		return a.printCarriedRequest(*change.Request, nil)
	}
	return a.report(change, func() { a.printLinkChange(change) })
}

// printLinkChange cuts no list: each name in them is something to do.
func (a *app) printLinkChange(change api.LinkChange) {
	link, succession := change.Link, change.Link.Kind == "succession"
	list := func(format string, names []string) {
		if len(names) > 0 {
			a.sayf(format, strings.Join(names, ", "))
		}
	}
	if succession {
		a.sayf("Done: the dealer is %s. The key of the dealer before is refused for good.", dealerOf(link))
	} else {
		a.sayf("Done: the council is %s.", link.Quorum)
	}
	list("Held by %s.", change.Spread.Holders)
	list("Not yet known to be held by %s. It protects a node only once that has synced, or has imported an export made now.", change.Spread.Missing)
	if !succession {
		return
	}
	list("Yet to consent: %s. Their operators run `msssd council accept`, as do those of the clients.", change.Unconsented)
	list("Unless it was forgotten in time, the share seed of the dealer before still opens these secrets: %s. If that home may be in other hands, change them.", change.Exposed)
	a.sayf("The new dealer joins from an export made now:\n  msssd board export group.car\n  msssd join group.car --group %s    # in the home of %s", change.Group, link.Dealer)
}

func (a *app) reinstateCommand() *cobra.Command {
	return a.reporting(&cobra.Command{
		Use:   "reinstate ID",
		Short: "Publish a void charter again, so that its files open",
		Long: `A succession can void a charter that the holders truly endorsed. This writes it
again, with the same endorsements. ID is the charter's id or its record's CID, as
msssd board log shows them. Reinstate only a charter that you know to be true: a
thief can write the first charter of a safe alone.`,
		Example: "  msssd board log\n  msssd dealer safe reinstate 19687565c223aa50",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.reportChange(call(cmd, a, (*client.Client).Reinstate, api.ReinstateRequest{Charter: args[0]}))
		},
	})
}
