package web

import (
	"context"
	"slices"

	"msssd/api"
)

type overBody struct {
	ID      string
	Past    *pastRound // nil if this member knows nothing of it
	OwnVeto *api.Veto
}

// over shows a round that no longer waits, as when a notification is opened late.
func (p *page) over(ctx context.Context, id string, o overview) (screen, error) {
	past, err := p.ownRecord(ctx, id)
	body := overBody{ID: id, Past: past}
	for _, v := range o.vetoes {
		if v.Round == id && v.Author == o.status.Name {
			body.OwnVeto = &v
		}
	}
	return screen{Template: "over", Title: "Request " + api.ShortID(id), Tab: "inbox", Body: body}, err
}

// ownRecord returns what this member's log says of a round, or nil.
func (p *page) ownRecord(ctx context.Context, id string) (past *pastRound, err error) {
	var query api.AuditQuery
	for more := true; more; more = query.After != 0 {
		page, err := p.node.Audit(ctx, query)
		if err != nil {
			return nil, err
		}
		for _, e := range page.Entries {
			if e.Round != id {
				continue
			}
			if past == nil {
				past = &pastRound{GroupRound: api.GroupRound{
					Round: id, Stage: e.Stage, Requester: e.Requester, Reason: e.Reason, File: e.File, Note: e.Note, Proposal: e.Proposal,
				}}
			}
			past.Events = append(past.Events, api.GroupEvent{Time: e.Time, Event: e.Event, Detail: e.Detail})
			past.Label = ownOutcome(past.Events)
		}
		query.After = page.Next
	}
	return past, nil
}

// ownOutcome is what came of a round at this member.
func ownOutcome(events []api.GroupEvent) label {
	has := func(event string) bool {
		return slices.ContainsFunc(events, func(e api.GroupEvent) bool { return e.Event == event })
	}
	switch {
	case has("released"):
		return label{good, "Handed over"}
	case has("denied"):
		return label{bad, "You denied"}
	case has("vetoed") && !has("lifted"):
		return label{bad, "Vetoed"}
	case has("refused"):
		return label{bad, "Refused"}
	case has("cancelled"):
		return label{quiet, "Ended without you"}
	}
	return label{quiet, "Expired or replaced"}
}
