package member

import (
	"context"
	"errors"
	"slices"

	"msssd/api"
	"msssd/internal/carried"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// OfflineAnswer answers a request by the rules, and with the audit, of any other.
func (o Operations) OfflineAnswer(ctx context.Context, req api.OfflineAnswerRequest) (api.OfflineAnswer, error) {
	m := o.m
	full := m.state.View().Known()
	requests, err := carried.Requests(full, req.Request)
	if err != nil {
		return api.OfflineAnswer{}, err
	}
	if err := round.CheckChain(full, requests); err != nil {
		return api.OfflineAnswer{}, fault.Input.Errorf("%s %w", req.Request.Name, err)
	}
	result := api.OfflineAnswer{Outcome: offlineOutcomes[0]}
	for _, request := range requests {
		err := m.answerByHand(ctx, request, req, &result)
		if err == nil {
			continue
		}
		// What the audit log calls released must reach the operator.
		if !slices.ContainsFunc(result.Requests, func(r api.Request) bool { return r.State == "released" }) {
			return api.OfflineAnswer{}, err
		}
		result.Outcome, result.Detail = "failed", m.env.Explain(err)
		break
	}
	return result, nil
}

// offlineOutcomes runs from best to worst.
var offlineOutcomes = []string{"released", "pending", "needs-approval", "refused", "faulty"}

func (m *Member) answerByHand(ctx context.Context, request *round.Request, req api.OfflineAnswerRequest, result *api.OfflineAnswer) error {
	d, err := m.decide(request)
	if err == nil && !m.env.Daemon && len(d.Change.Notices) > 0 && d.Status.Until != 0 {
		// The delay starts now, and members within reach must have all of it to veto.
		m.peers.SyncAll(m.env.Life.Context())
	}
	if err == nil && req.Approve && d.Status.Why == round.Operator {
		if _, err = m.approve(ctx, request.ID(), approval{req.Proposal, req.Consent, req.Force}); err == nil {
			d, err = m.decide(request)
		} else if errors.Is(err, reason.ProposalUnread) {
			err = nil // the outcome says that it still needs approval
		}
	}
	if err != nil {
		return err
	}
	answer, err := d.Answer()
	if err != nil {
		return fault.Input.Wrap(err)
	}
	// The state is the decision's, since the ledger has no round that does not wait.
	described, err := m.Describe(request)
	described.State, described.WaitsFor = requestState(round.Waiting{Status: d.Status, Collected: d.Status.Kind == round.Released}, true)
	result.Requests = append(result.Requests, described)
	result.Text += carried.AnswerText(m.state.View().Known(), answer)
	if err != nil {
		return err
	}

	outcome := "released"
	switch {
	case d.Status.Why == round.DealerFault || d.Status.Why == round.Damaged:
		outcome = "faulty"
	case d.Status.Kind == round.Refused:
		outcome = "refused"
	case d.Status.Why == round.Operator:
		outcome = "needs-approval"
	case d.Status.Kind == round.Pending:
		outcome = "pending"
	}
	if slices.Index(offlineOutcomes, outcome) > slices.Index(offlineOutcomes, result.Outcome) {
		result.Outcome, result.Detail = outcome, d.Status.Phrase()
		if d.Status.Why == round.Sync {
			result.Detail = m.env.Explain(fault.Because(reason.AnswerAwaitsSync, api.Fields{}, "%s", result.Detail))
		}
	}
	return nil
}
