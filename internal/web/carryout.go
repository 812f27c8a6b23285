package web

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"

	"msssd/api"
)

var (
	errNotAlone = refusal{http.StatusConflict, "A proposal is always decided alone. Nothing was changed."}
	errOver     = refusal{http.StatusConflict, "The request is no longer waiting."}
)

// carryOut tells the node of a confirmed decision, and returns what came of it in words.
func (p *page) carryOut(ctx context.Context, d decision) ([]string, error) {
	decide, done := p.node.Approve, "You approved "
	switch d.Action {
	case veto, lift:
		return p.veto(ctx, api.VetoRequest{ID: d.Rounds[0], Lift: d.Action == lift})
	case deny:
		decide, done = p.node.Deny, "You denied "
	}
	if len(d.Rounds) == 1 {
		_, err := decide(ctx, api.RoundRef{ID: d.Rounds[0], Proposal: d.Proposal, Consent: d.Consent})
		return []string{done + "the request."}, err
	}

	requests, err := p.node.Requests(ctx, local)
	if err != nil {
		return nil, err
	}
	waiting := map[string]api.Request{}
	for _, r := range requests {
		waiting[r.ID] = r
	}
	if slices.ContainsFunc(d.Rounds, func(id string) bool { return waiting[id].Proposal != nil }) {
		return nil, errNotAlone
	}
	var decided int
	var firstFailure error
	for _, id := range d.Rounds {
		// The node would sync with all members for each round that it does not know.
		var err error = errOver
		if _, waits := waiting[id]; waits {
			_, err = decide(ctx, api.RoundRef{ID: id})
		}
		if firstFailure = cmp.Or(firstFailure, err); err == nil {
			decided++
		}
	}
	if decided == 0 {
		return nil, firstFailure
	}
	notes := []string{done + count(decided, "request", "requests") + "."}
	if firstFailure != nil {
		notes = append(notes, fmt.Sprintf("%d of the %d could not be decided. The first: %s", len(d.Rounds)-decided, len(d.Rounds), forOperator(firstFailure)))
	}
	return notes, nil
}

func (p *page) veto(ctx context.Context, request api.VetoRequest) ([]string, error) {
	cast, err := p.node.Veto(ctx, request)
	notes := []string{"Your veto is in force."}
	if request.Lift {
		notes[0] = "You lifted your veto."
	}
	if cast.Spread != nil && len(cast.Spread.Missing) > 0 {
		notes = append(notes, "That has not reached "+spokenList(cast.Spread.Missing)+" yet, and counts there only once it has.")
	}
	return notes, err
}
