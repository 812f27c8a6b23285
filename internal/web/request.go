package web

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"msssd/api"
)

type requestBody struct {
	round
	Quorum   api.RoundQuorum
	Drawn    gate
	Terms    *termsChange
	Vetoes   []api.Veto
	OwnVeto  *api.Veto
	CanVeto  bool
	Siblings int // other requests of the same key that need the operator
	Decision decision
	Options  *approvalOptions // nil for a proposal
}

func (p *page) request(ctx context.Context, r *http.Request, o overview) (screen, error) {
	id := r.PathValue("round")
	if !isRoundID(id) {
		return screen{}, errNoSuchPage
	}
	i := slices.IndexFunc(o.requests, func(r api.Request) bool { return r.ID == id })
	if i < 0 {
		return p.over(ctx, id, o)
	}
	quorum, err := p.node.RoundQuorum(ctx, api.RoundRef{ID: id})
	if errors.Is(err, api.NoSuchRound) {
		return p.over(ctx, id, o)
	} else if err != nil {
		return screen{}, err
	}
	body := requestBody{round: describeRound(o.requests[i], time.Now()), Quorum: quorum, Decision: decision{Rounds: []string{id}}}
	for _, v := range o.vetoes {
		// A veto names its requester as the board does now, which is not proof enough for another round.
		if v.Round == id || body.State == "vetoed" && v.Stage == body.Stage && v.Requester == body.Requester {
			if body.Vetoes = append(body.Vetoes, v); v.Author == o.status.Name {
				body.OwnVeto = &v
			}
		}
	}
	body.CanVeto = quorum.Delay > 0 && body.OwnVeto == nil && body.WaitsFor != "members"
	body.Drawn = drawQuorum(quorum.Tree, quorum.Holders, func(h api.Holder) seat {
		if h.KeyID == o.status.KeyID {
			return seat{Own: true, Label: body.ownSeat()}
		}
		if slices.Contains(quorum.Left, h.KeyID) {
			return seat{Label: label{good, "Approved"}}
		}
		return seat{}
	})
	if proposal := body.Proposal; proposal != nil {
		body.Decision.Proposal = proposal.ID
		if proposal.Safe != nil {
			body.Terms = compareTerms(*proposal.Safe)
		} else if proposal.Council != nil {
			body.Decision.Consent = proposal.Council.Review.Consent
		}
		// Nobody endorses here what cannot be shown, or what may split the group.
		body.CanApprove = body.CanApprove && (proposal.Safe != nil || proposal.Council != nil && proposal.Council.Rival == "")
	} else {
		body.Options = optionsFor(o, body.Decision, body.round)
		for _, other := range o.requests {
			if other.RequesterID == body.RequesterID && other.ID != id && other.Proposal == nil && other.WaitsFor == "operator" {
				body.Siblings++
			}
		}
	}
	shown := screen{Template: "request", Title: "Request " + api.ShortID(id), Tab: "inbox", Live: true, Body: body}
	if body.CanApprove {
		shown.Offer = body.Decision.digest()
	}
	return shown, nil
}

func (r round) ownSeat() label {
	switch {
	case r.CanApprove:
		return label{urgent, "Your turn"}
	case r.State == "released", r.State == "approved":
		return label{good, "Approved"}
	case r.State == "denied":
		return label{bad, "Denied"}
	}
	return label{quiet, "No answer"}
}
