package member

import (
	"context"
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/board"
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
		m.warnOfUnknownFilter(ctx, q)
	}
	return page, err
}

// warnOfUnknownFilter keeps a typo from passing for an all-clear.
func (m *Member) warnOfUnknownFilter(ctx context.Context, q api.AuditQuery) {
	b := m.state.View().Full.WithVoid() // the log may be older than a succession
	if q.Stage != "" && q.Stage != round.CouncilName && len(b.History(q.Stage)) == 0 && !slices.ContainsFunc(b.Safes(), func(c *board.Charter) bool { return c.Name == q.Stage }) {
		m.env.Warn(ctx, fault.Because(reason.UnknownFilter, api.Fields{Option: "stage"}, "the board has never had a stage %q", q.Stage))
	}
	meant := func(node board.Node) bool { return names(q.Requester, node.Name, node.ID()) }
	if q.Requester != "" && !slices.ContainsFunc(b.Dealers(), meant) && !slices.ContainsFunc(b.Entries(), func(e *board.Entry) bool {
		return e.Client != nil && meant(*e.Client) || e.Epoch != nil && slices.ContainsFunc(e.Epoch.Members, meant)
	}) {
		m.env.Warn(ctx, fault.Because(reason.UnknownFilter, api.Fields{Option: "requester"}, "the board has never had a node %q", q.Requester))
	}
}

// names reports whether a filter means the node with this name and key id.
func names(filter, name string, id keys.ID) bool {
	// A short name such as "db" must not match a key id by chance.
	const shortestPrefix = 8
	return filter == name || len(filter) >= shortestPrefix && strings.HasPrefix(id.String(), strings.ToLower(filter))
}

func matchesAudit(q api.AuditQuery, e store.Entry) bool {
	return (q.Stage == "" || q.Stage == e.Stage) &&
		(q.Requester == "" || names(q.Requester, e.RequesterName, e.Requester)) &&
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
