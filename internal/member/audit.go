package member

import (
	"context"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/round"
)

const auditPage = 1000

// Audit returns a page of the audit log.
func (o Operations) Audit(ctx context.Context, q api.AuditQuery) (api.AuditPage, error) {
	m := o.m
	page := api.AuditPage{Entries: []api.AuditEntry{}}
	err := m.state.AuditLog().Entries(q.After, func(e store.Entry) bool {
		if matchesAudit(q, e) {
			file, proposal := describe.Topic(e.Topic)
			page.Entries = append(page.Entries, api.AuditEntry{
				File: file, Note: text.Escape(e.Note), Proposal: proposal,
				Seq: e.Seq, Time: e.Time, Event: text.Escape(e.Event.Event), Round: round.ID(e.Round).String(), Stage: text.Escape(e.Stage),
				Requester: text.Escape(e.RequesterName), RequesterID: e.Requester.String(), Reason: text.Escape(e.Reason), Detail: text.Escape(e.Detail),
			})
		}
		if len(page.Entries) == auditPage {
			page.Next = e.Seq
		}
		return page.Next == 0 && ctx.Err() == nil
	})
	if err == nil {
		err = ctx.Err()
	}
	if q.After == 0 && len(page.Entries) == 0 {
		for _, warning := range describe.UnknownFilters(m.state.View().Full, q.Stage, q.Requester) {
			m.env.Warn(ctx, warning)
		}
	}
	return page, err
}

func matchesAudit(q api.AuditQuery, e store.Entry) bool {
	return (q.Stage == "" || q.Stage == e.Stage) &&
		(q.Requester == "" || describe.Means(q.Requester, e.RequesterName, e.Requester)) &&
		(q.Since.IsZero() || !e.Time.Before(q.Since)) &&
		(q.Until.IsZero() || !e.Time.After(q.Until))
}

// VerifyAudit checks the audit chain, and returns its head.
func (o Operations) VerifyAudit(_ context.Context, earlier api.AuditHead) (api.AuditHead, error) {
	m := o.m
	var saved *store.Head
	if earlier.Head != "" {
		head, err := store.ParseHead(earlier.Head)
		if err != nil {
			return api.AuditHead{}, fault.Input.Wrap(err)
		}
		saved = &head
	}
	head, err := m.state.AuditLog().Verify(saved)
	return api.AuditHead{Head: head.String(), Entries: head.Seq}, err
}
