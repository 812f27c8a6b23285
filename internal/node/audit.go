package node

import (
	"context"
	"strings"

	"msssd/internal/api"
	"msssd/internal/fault"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/round"
)

const auditPage = 1000

// Audit returns a page of the audit log.
func (n *Node) Audit(ctx context.Context, q api.AuditQuery) (api.AuditPage, error) {
	page := api.AuditPage{Entries: []api.AuditEntry{}}
	err := n.rounds.Entries(q.After, func(e store.Entry) bool {
		if matchesAudit(q, e) {
			page.Entries = append(page.Entries, api.AuditEntry{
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
	return page, err
}

func matchesAudit(q api.AuditQuery, e store.Entry) bool {
	// A short name such as "db" must not match a key id by chance.
	const shortestPrefix = 8
	byID := len(q.Requester) >= shortestPrefix && strings.HasPrefix(e.Requester.String(), strings.ToLower(q.Requester))
	return (q.Stage == "" || q.Stage == e.Stage) &&
		(q.Requester == "" || q.Requester == e.RequesterName || byID) &&
		(q.Since.IsZero() || !e.Time.Before(q.Since)) &&
		(q.Until.IsZero() || !e.Time.After(q.Until))
}

// VerifyAudit checks the audit chain, and returns its head.
func (n *Node) VerifyAudit(_ context.Context, earlier api.AuditHead) (api.AuditHead, error) {
	var saved *store.Head
	if earlier.Head != "" {
		head, err := store.ParseHead(earlier.Head)
		if err != nil {
			return api.AuditHead{}, fault.Input.Wrap(err)
		}
		saved = &head
	}
	head, err := n.rounds.Verify(saved)
	return api.AuditHead{Head: head.String(), Entries: head.Seq}, err
}
