package web

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"msssd/api"
)

var (
	errNotAlone = refusal{http.StatusConflict, "A proposal is always decided alone. Nothing was changed."}
	errOver     = refusal{http.StatusConflict, "The request is no longer waiting."}
)

// carryOut tells the node of a confirmed decision, and returns what came of it in words.
func (p *page) carryOut(ctx context.Context, d decision) ([]string, error) {
	switch {
	case d.Action == veto || d.Action == lift:
		return p.veto(ctx, api.VetoRequest{ID: d.Rounds[0], Lift: d.Action == lift})
	case d.Action == end:
		_, err := p.node.EndStanding(ctx, api.RoundRef{ID: d.Rounds[0]})
		return []string{"You ended the standing approval. Requests need you again."}, err
	case d.Proposal != "" && len(d.Rounds) == 1:
		decide := p.node.Approve
		if d.Action == deny {
			decide = p.node.Deny
		}
		_, err := decide(ctx, api.RoundRef{ID: d.Rounds[0], Proposal: d.Proposal, Consent: d.Consent})
		return []string{d.Action.done() + "the request."}, err
	}
	return p.decideAll(ctx, d)
}

func (a action) done() string {
	if a == deny {
		return "You denied "
	}
	return "You approved "
}

// decideAll decides in one step those of the rounds that still wait.
func (p *page) decideAll(ctx context.Context, d decision) ([]string, error) {
	ids := d.Rounds
	if len(ids) > 1 {
		requests, err := p.node.Requests(ctx, local)
		if err != nil {
			return nil, err
		}
		waiting := map[string]api.Request{}
		for _, r := range requests {
			waiting[r.ID] = r
		}
		if slices.ContainsFunc(ids, func(id string) bool { return waiting[id].Proposal != nil }) {
			return nil, errNotAlone
		}
		// One round that has ended or been decided meanwhile would fail them all.
		ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !describeRound(waiting[id], time.Now()).CanApprove })
		if len(ids) == 0 {
			return nil, errOver
		}
	}
	decided, err := p.node.Decide(ctx, d.of(api.DecideRequest{IDs: ids, Action: string(d.Action)}))
	if err != nil {
		return nil, err
	}
	notes := []string{d.Action.done() + "the request."}
	if len(d.Rounds) > 1 {
		notes[0] = d.Action.done() + count(len(ids), "request", "requests") + "."
	}
	notes[0] = strings.Join(append(notes, termNotes(d.terms, decided)...), " ")
	if gone := len(d.Rounds) - len(ids); gone > 0 {
		notes = append(notes, fmt.Sprintf("Of the %d, %s no longer waiting for you.", len(d.Rounds), count(gone, "was", "were")))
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
