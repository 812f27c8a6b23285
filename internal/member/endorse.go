package member

import (
	"context"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// approval is the operator's yes to one round.
type approval struct {
	// proposal is the id of the one that the operator has read, and consent that of its review.
	proposal string
	consent  *api.Consent
	// force endorses a link despite a rival.
	force bool
}

// approve records an approval. It endorses no proposal but the one that the
// operator has read, so that no script for stages does so by accident.
func (m *Member) approve(ctx context.Context, id round.ID, yes approval) (round.Waiting, error) {
	rules, now := m.state.View().Member(), time.Now()
	change, err := rules.ApproveDespiteRival(id, now)
	if err != nil {
		return round.Waiting{}, fault.Input.Wrap(err)
	}
	// An approval that stands already changes nothing, and so needs no reading.
	if len(change.Events) > 0 {
		if topic := change.Events[0].Topic; topic.Kind != "" && topic.Kind != round.AboutFile && topic.ID.String() != yes.proposal {
			return round.Waiting{}, fault.Input.Because(reason.ProposalUnread, api.Fields{Round: id.String()},
				"request %s asks for the endorsement of a proposal, which an approval must name by its id", id.Short())
		}
	}
	for _, w := range rules.Waiting(now) {
		p, isLink := w.Subject.(*round.LinkProposal)
		if !isLink || w.Request.ID() != id {
			continue
		}
		if err := rules.Ledger.CheckRival(p.Draft); err != nil && !yes.force {
			return round.Waiting{}, err
		}
		// The consent is on disk first, since the endorsement can leave the moment that the approval is.
		if p.Draft.Succession != nil && yes.proposal == p.ID().String() {
			if err := m.consent(ctx, p.Draft.ID, yes.consent); err != nil {
				return round.Waiting{}, err
			}
		}
	}
	if yes.force {
		return m.applyVerdict(ctx, id, round.Member.ApproveDespiteRival)
	}
	return m.applyVerdict(ctx, id, round.Member.Approve)
}

// deny records a denial. It takes back the consent that an earlier approval of a
// succession gave, since the rest of the council may still pass that.
func (m *Member) deny(ctx context.Context, id round.ID) (round.Waiting, error) {
	denied, err := m.applyVerdict(ctx, id, round.Member.Deny)
	if p, isLink := denied.Subject.(*round.LinkProposal); isLink && err == nil {
		err = m.state.WithdrawConsent(p.Draft.ID)
	}
	return denied, err
}

func (m *Member) consent(ctx context.Context, link board.LinkID, shown *api.Consent) error {
	if shown == nil {
		m.env.Warn(ctx, fault.Because(reason.NoConsentGiven, api.Fields{}, "this approval does not say which records were shown, so it endorses the succession and consents to nothing"))
		return nil
	}
	consent, err := state.ParseConsent(m.state.View().Full, link, *shown)
	if err != nil {
		return err
	}
	return m.state.Consent(consent)
}

// Endorse approves this node's own proposal of a succession.
func (m *Member) Endorse(ctx context.Context, request *round.Request, consent *api.Consent, force bool) error {
	// An earlier command may have stopped before the ledger heard of its round.
	if _, err := m.decide(request); err != nil {
		return err
	}
	_, err := m.approve(ctx, request.ID(), approval{request.SubjectID().String(), consent, force})
	return err
}
