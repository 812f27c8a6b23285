package node

import (
	"context"
	"errors"
	"time"

	"msssd/crypto/keys"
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
func (n *Node) keepAsking(ctx context.Context, member board.Node, request *round.Request, reports chan<- memberReport) {
	var seen *round.Status
	for retry := firstRetry; ; {
		report := memberReport{member: member.ID()}
		answer, err := n.ask(ctx, member, request, seen)
		if err == nil {
			report.answer = answer
			n.checkClaims(ctx, member, answer)
		} else {
			report.cause = err.Error()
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
		if !pause(ctx, wait) {
			return
		}
	}
}

// ask sends a request to one member. A member asks itself by the same rules.
func (n *Node) ask(ctx context.Context, member board.Node, request *round.Request, seen *round.Status) (*round.Answer, error) {
	if member.ID() == n.id() {
		return n.answer(ctx, request, seen)
	}
	raw, err := send[[]byte](ctx, n, keyOf(member), call{Ask: &askCall{request.Bytes(), seen}})
	if err != nil {
		return nil, err
	}
	answer, err := round.VerifyAnswer(n.view().full, raw)
	if err != nil {
		return nil, peerError{err}
	}
	if answer.Author() != member.ID() {
		return nil, errors.New("it passed on another member's answer")
	}
	return answer, nil
}

// checkClaims fetches what an answer cites. Its answer counts only afterwards,
// so a member that lies or stalls here holds up nothing but its own.
func (n *Node) checkClaims(ctx context.Context, member board.Node, answer *round.Answer) {
	v := n.view()
	if member.ID() == n.id() {
		return
	}
	var err error
	if len(v.pins) == 0 && answer.Unheard(v.full) {
		x, done := n.exchangeWith(ctx, keyOf(member), commandStall)
		err = x.pullRecords()
		done()
	}
	if err = errors.Join(err, n.takeEvidence(answer)); err != nil && ctx.Err() == nil {
		n.log.Debug("a member's answer cites what it cannot show", "member", member.Name, "error", peerError{err}.Error())
	}
}

func (n *Node) takeEvidence(answer *round.Answer) error {
	if veto := answer.Evidence(); len(veto) > 0 {
		return n.receiveNotices([][]byte{veto})
	}
	return nil
}
