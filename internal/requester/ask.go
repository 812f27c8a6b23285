package requester

import (
	"context"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/peering"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	firstRetry = 50 * time.Millisecond
	lastRetry  = 2 * time.Second
	// refusalRetry is slow, since only a mended clock or disk changes a refusal.
	refusalRetry = 5 * time.Second
)

// memberReport is an answer, or the cause of there being none.
type memberReport struct {
	member keys.ID
	answer *round.Answer
	cause  string
}

// keepAsking asks one member until it releases a shadow or ctx ends.
func (q *Requester) keepAsking(ctx context.Context, member board.Node, request *round.Request, search *peering.Search, reports chan<- memberReport) {
	work.GrowStack()
	var seen *round.Status
	for retry := firstRetry; ; {
		report := memberReport{member: member.ID()}
		answer, err := q.ask(ctx, member, request, seen, search)
		if err == nil {
			report.answer = answer
		} else {
			report.cause = q.env.Explain(err)
		}
		if ctx.Err() != nil {
			return
		}
		select {
		case reports <- report:
		case <-ctx.Done():
			return
		}

		wait := firstRetry
		switch {
		case err != nil:
			wait, retry, seen = retry, min(2*retry, lastRetry), nil
		case answer.Status().Kind == round.Released:
			return
		case answer.Status().Kind == round.Refused:
			wait, seen = refusalRetry, nil
		default:
			retry, seen = firstRetry, new(answer.Status())
		}
		if !work.Pause(ctx, wait) {
			return
		}
	}
}

// ask returns one member's answer, once this node holds what it cites. A member
// asks itself by the same rules.
func (q *Requester) ask(ctx context.Context, member board.Node, request *round.Request, seen *round.Status, search *peering.Search) (*round.Answer, error) {
	if member.ID() == q.env.ID() {
		return q.member.Answer(ctx, request, seen)
	}
	seen, leave, err := q.held.enter(ctx, member.ID(), seen)
	if err != nil {
		return nil, err
	}
	defer leave()
	answer, err := q.peers.Ask(ctx, member, request, seen)
	if err != nil {
		return nil, err
	}
	if err := q.peers.CheckClaims(ctx, member, answer, search); err != nil && answer.Status().Kind == round.Refused {
		return nil, err
	}
	return answer, nil
}
