package web

import (
	"context"
	"errors"
	"net/http"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/text"
)

// Node is all that the page can do. None of it asks, deals or configures, and
// none of it returns a secret or a shadow.
type Node interface {
	Status(context.Context, api.Query) (api.Status, error)
	Requests(context.Context, api.Query) ([]api.Request, error)
	RoundQuorum(context.Context, api.RoundRef) (api.RoundQuorum, error)
	Vetoes(context.Context, api.None) ([]api.Veto, error)
	Safes(context.Context, api.Query) ([]api.Safe, error)
	Drill(context.Context, api.DrillRequest) ([]api.Drill, error)
	Audit(context.Context, api.AuditQuery) (api.AuditPage, error)
	GroupAudit(context.Context, api.GroupAuditQuery) (api.GroupAuditPage, error)
	Standing(context.Context, api.None) ([]api.Standing, error)

	Approve(context.Context, api.RoundRef) (api.Request, error)
	Deny(context.Context, api.RoundRef) (api.Request, error)
	Decide(context.Context, api.DecideRequest) (api.Decided, error)
	EndStanding(context.Context, api.RoundRef) (api.Standing, error)
	Veto(context.Context, api.VetoRequest) (api.Veto, error)
}

// overview is what every screen starts from.
type overview struct {
	status   api.Status
	requests []api.Request
	vetoes   []api.Veto
}

var local = api.Query{Local: true}

func (p *page) overview(ctx context.Context) (o overview, err error) {
	if o.status, err = p.node.Status(ctx, local); err != nil {
		return o, err
	}
	// With no daemon, only a sync brings news of a request.
	if o.requests, err = p.node.Requests(ctx, api.Query{Local: o.status.PID != 0}); err != nil {
		return o, err
	}
	o.vetoes, err = p.node.Vetoes(ctx, api.None{})
	return o, err
}

// forOperator lets someone who is signed in read the node's own error.
func forOperator(err error) error {
	if _, worded := errors.AsType[refusal](err); worded {
		return err
	}
	status := http.StatusConflict
	if fault.KindOf(err) == fault.Other {
		status = http.StatusServiceUnavailable
	}
	return refusal{status, sentence(text.Escape(fault.ProblemOf(err).Fact))}
}
