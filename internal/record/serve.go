package record

import (
	"context"
	"errors"
	"fmt"

	"msssd/internal/protocol/audit"
	"msssd/internal/store"
	"msssd/protocol/board"
)

var (
	errNotAnAuditor = errors.New("only members and the dealer may read the members' audit logs")
	errBadQuery     = fmt.Errorf("a query holds one question that this release knows, about at most %d things and no entry beyond the head", audit.MaxAsked)
)

// Serve answers another node's question about this one's log.
func (r *Record) Serve(ctx context.Context, from board.Node, q audit.Query) (audit.Report, error) {
	if !mayRead(r.state.View().Board, from.ID()) {
		return audit.Report{}, errNotAnAuditor
	}
	report, err := r.report(ctx, q)
	switch {
	case err == nil || errors.Is(err, errBadQuery):
		return report, err
	case errors.Is(err, store.ErrDamaged):
		return audit.Report{Damaged: true}, nil
	}
	// The cause names this machine's paths.
	r.env.Log.Error("cannot read the audit log", r.env.Cause(err))
	return audit.Report{}, errors.New("it cannot read its audit log")
}

func (r *Record) report(ctx context.Context, q audit.Query) (report audit.Report, err error) {
	b := r.state.View().Board
	if q.Claims {
		for _, member := range everMembers(b) {
			report.Claims = append(report.Claims, r.witness.Record(member.ID()).Claims(member.ID())...)
		}
		return report, nil
	} else if q.Proofs != nil {
		if _, known := b.Node(*q.Proofs); known {
			report.Proofs = r.witness.Record(*q.Proofs).Proofs()
		}
		return report, nil
	}
	log := r.state.SharedLog()
	signed, restart, err := log.Head()
	switch end := signed.Head.Seq; {
	case err != nil:
	case q.Open != nil && len(q.Open.Heads) <= audit.MaxAsked:
		report.Opened = &audit.Opened{Signed: signed, Restart: restart}
		err = r.open(ctx, *q.Open, report.Opened)
	case q.Read != nil && q.Read.Last <= end:
		report.Events, err = log.Page(q.Read.After, q.Read.Last)
	case q.Rounds != nil && q.Rounds.Last <= end && len(q.Rounds.IDs) <= audit.MaxAsked:
		report.Events, report.Done, err = log.EventsOf(q.Rounds.IDs, q.Rounds.Last)
	case q.Firsts != nil && q.Firsts.Last <= end && len(q.Firsts.Grants) <= audit.MaxAsked:
		report.Firsts, err = log.FirstReleases(q.Firsts.Grants, q.Firsts.Last)
	default:
		err = errBadQuery
	}
	return report, err
}

func (r *Record) open(ctx context.Context, q audit.Open, opened *audit.Opened) (err error) {
	log, start := r.state.SharedLog(), uint64(0)
	if q.Since > 0 {
		log.CatchUp(ctx)
		if start, err = log.StartOf(q.Since, opened.Signed.Head.Seq); err != nil {
			return err
		}
	}
	if opened.Start, err = log.HeadAt(start); err == nil {
		_, opened.Lacks, err = log.Sort(q.Heads)
	}
	return err
}
