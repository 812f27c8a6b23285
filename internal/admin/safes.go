package admin

import (
	"context"
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

// CreateSafe writes the first charter of a safe.
func (o Operations) CreateSafe(ctx context.Context, req api.CreateSafeRequest) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		unseenOK: req.AllowUnseen,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) {
			return desk.CreateSafe(req.Safe, dealer.SafeTerms(req.Terms))
		},
	})
}

// ChangeSafe proposes a safe's next charter, and writes it once the holders have
// endorsed it. While it waits, it does not have the dealer's turn.
func (o Operations) ChangeSafe(ctx context.Context, req api.ChangeSafeRequest) (api.Change, error) {
	a := o.a
	ctx, stop := a.env.Life.Bind(ctx)
	defer stop()
	proposal, err := a.propose(ctx, req)
	if err != nil {
		return api.Change{}, err
	}
	endorsements, done, err := a.requester.Endorse(ctx, proposal, req.Reason, req.Timeout)
	if err != nil {
		return api.Change{}, nothingWritten(err)
	}
	return a.publish(ctx, proposal, endorsements, done)
}

// OfflineChangeSafe makes the request of ChangeSafe, to be carried by hand.
func (o Operations) OfflineChangeSafe(ctx context.Context, req api.ChangeSafeRequest) (api.OfflineRequest, error) {
	proposal, err := o.a.propose(ctx, req)
	if err != nil {
		return api.OfflineRequest{}, err
	}
	return o.a.requester.ProposeByHand(ctx, proposal, req.Reason)
}

// OfflineFinishSafe writes the charter that some carried answers endorse.
func (o Operations) OfflineFinishSafe(ctx context.Context, req api.OfflineEndorsements) (api.Change, error) {
	subject, endorsements, done, err := o.a.requester.EndorsedByHand(ctx, req.Answers)
	if err != nil {
		return api.Change{}, err
	}
	proposal, ok := subject.(*round.Proposal)
	if !ok {
		done(false)
		return api.Change{}, fault.Input.Because(reason.AnswersEndorse, api.Fields{Stage: subject.Name()}, "the answers endorse a proposal that is no safe's charter")
	}
	return o.a.publish(ctx, proposal, endorsements, done)
}

// propose syncs and plans a change, and tells its operator what the holders will see.
func (a *Admin) propose(ctx context.Context, req api.ChangeSafeRequest) (proposal *round.Proposal, _ error) {
	var plan *dealer.Plan
	_, err := a.changeBoard(ctx, operation{dryRun: true, plan: func(desk dealer.Desk) (_ *dealer.Plan, err error) {
		if plan, err = desk.ChangeSafe(req.Safe, dealer.SafeTerms(req.Terms)); err == nil {
			proposal, err = round.ProposalOf(desk.Board, plan.Proposal().CharterTerms)
		}
		return plan, err
	}})
	if err != nil {
		return nil, err
	}
	part.Note(ctx, "proposal %s: %s", proposal.Charter.ID.Short(), plan.Summary[0])
	for _, problem := range plan.Problems {
		a.env.Warn(ctx, problem)
	}
	return proposal, nil
}

// publish writes an endorsed charter on the board as it is now. Endorsements sign
// the charter alone, so records written meanwhile do not void them.
func (a *Admin) publish(ctx context.Context, proposal *round.Proposal, endorsements []board.Endorsement, done func(finished bool)) (change api.Change, err error) {
	defer func() { done(err == nil) }()
	return a.changeBoard(ctx, operation{endorsements: endorsements, plan: func(desk dealer.Desk) (*dealer.Plan, error) {
		switch c, about := proposal.Charter, (api.Fields{Stage: proposal.Name()}); {
		case desk.Board.Charter(c.ID) != nil:
			return nil, fault.Because(reason.NothingChanges, about, "%s is already on the board", c.Label())
		case !proposal.Live(desk.Board):
			return nil, fault.Because(reason.ProposalOvertaken, about, "%q has changed since this was proposed, so nothing was written", c.Name)
		}
		return desk.Publish(proposal.Charter.CharterTerms)
	}})
}

// CloseSafe closes one charter of a safe.
func (o Operations) CloseSafe(ctx context.Context, req api.CloseSafeRequest) (api.Change, error) {
	return o.a.changeBoard(ctx, operation{
		dryRun: req.DryRun, unseenOK: req.AllowUnseen,
		plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.CloseCharter(req.Safe, req.Version) },
	})
}

// AddMembers opens a new epoch with more members. The stages stay where they are,
// and so does the share seed that opens them.
func (o Operations) AddMembers(ctx context.Context, req api.AddMembersRequest) (api.Change, error) {
	cards, err := ParseCards(req.Cards)
	if err != nil {
		return api.Change{}, err
	}
	return o.a.changeBoard(ctx, operation{plan: func(desk dealer.Desk) (*dealer.Plan, error) { return desk.AddMembers(cards) }})
}

// refuseShort refuses a plan that leaves an open charter short of its quorum.
func refuseShort(plan *dealer.Plan) error {
	var names []string
	for _, c := range plan.ShortCharters() {
		names = append(names, c.Label()+" ("+c.ID.Short()+")")
	}
	if len(names) == 0 {
		return nil
	}
	return fault.Input.Because(reason.WouldLeaveShort, api.Fields{Stage: plan.ShortCharters()[0].Name},
		"nothing was written, because this would leave too few holders for the files of %s", strings.Join(names, ", "))
}

// ShortCharters warns of each open charter whose files no round can open.
func ShortCharters(b *board.Board) (warnings []error) {
	for _, c := range b.OpenCharters() {
		if c.Quorum.OutOfReach(b.Retired) {
			warnings = append(warnings, fault.Because(reason.CharterStranded, api.Fields{Stage: c.Name},
				"%s (%s) is open, but its holders who are not retired are no quorum, so its files do not open", c.Label(), c.ID.Short()))
		}
	}
	return warnings
}

// chartersBound says, for each charter whose files these records restrict, whether
// enough of its holders heed them.
func chartersBound(b *board.Board, entries []*board.Entry, heeds func(keys.ID) bool) (bound []api.CharterInForce) {
	for _, safe := range b.Safes() {
		for _, c := range b.ChartersOf(safe.ID) {
			if !slices.ContainsFunc(entries, func(e *board.Entry) bool { return restricts(b, e, c) }) {
				continue
			}
			report := api.CharterInForce{Safe: c.Name, Version: c.Version, ID: c.ID.String(), Closed: b.Closed(c), InForce: c.Quorum.InForce(heeds), Missing: []string{}}
			for _, id := range c.Holders {
				if !heeds(id) {
					report.Missing = append(report.Missing, b.Mention(id))
				}
			}
			bound = append(bound, report)
		}
	}
	return bound
}

// restricts reports whether a record closes a charter, gives its files new terms, or
// shuts out a node, which could be the owner of any file.
func restricts(b *board.Board, e *board.Entry, c *board.Charter) bool {
	newTerms := e.Charter != nil && e.Charter.ID != c.ID && e.Charter.Safe == c.Safe
	return e.Close != nil && slices.Contains(e.Close.Charters, c.ID) || !b.Closed(c) && (newTerms || len(e.Retires.Nodes) > 0)
}
