package peering

import (
	"context"
	"errors"
	"fmt"

	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Ask sends a request to another member, and returns its verified answer.
func (p *Peers) Ask(ctx context.Context, member board.Node, request *round.Request, seen *round.Status) (*round.Answer, error) {
	raw, err := send[[]byte](ctx, p, keyOf(member), wire.Call{Ask: &wire.Ask{Request: request.Bytes(), Seen: seen}})
	if err != nil {
		return nil, err
	}
	answer, err := round.VerifyAnswer(p.state.View().Known(), raw)
	if err != nil {
		return nil, peerError{err}
	}
	if answer.Author() != member.ID() {
		return nil, errors.New("it passed on another member's answer")
	}
	return answer, nil
}

// CheckClaims fetches what another member's answer cites, by the search if there
// is one. Its answer counts only afterwards, so a member that lies or stalls here
// holds up nothing but its own. It fails if the records did not get across: a
// refusal may then mean only that this node asked for something outdated.
func (p *Peers) CheckClaims(ctx context.Context, member board.Node, answer *round.Answer, search *Search) (unfetched error) {
	switch v := p.state.View(); {
	case len(v.Pins) > 0 || !answer.Unheard(v.Latest()):
	case search != nil:
		unfetched = search.from(ctx, member)
	default:
		x, done := p.exchangeWith(ctx, keyOf(member), CommandStall)
		unfetched = x.pullRecords()
		done()
	}
	if err := errors.Join(unfetched, p.TakeEvidence(answer)); err != nil && ctx.Err() == nil {
		p.env.Log.Debug("a member's answer cites what it cannot show", "member", member.Name, "error", peerError{err}.Error())
	}
	if unfetched == nil || state.IsInvalid(unfetched) {
		return nil
	}
	return fmt.Errorf("it has later records, which did not arrive: %w", unfetched)
}

// TakeEvidence stores the veto that an answer cites, if any.
func (p *Peers) TakeEvidence(answer *round.Answer) error {
	if veto := answer.Evidence(); len(veto) > 0 {
		return p.ReceiveNotices([][]byte{veto})
	}
	return nil
}

// Drill returns what another member reports in a drill.
func (p *Peers) Drill(ctx context.Context, b *board.Board, member board.Node, drill round.Drill) ([]round.Why, error) {
	report, err := send[[]byte](ctx, p, keyOf(member), wire.Call{Drill: &drill})
	if err != nil {
		return nil, err
	}
	obstacles, err := drill.VerifyReport(b, member.ID(), report)
	if err != nil {
		return nil, peerError{err}
	}
	return obstacles, nil
}

// send makes one call. The text of its error is safe to show.
func send[Body any](ctx context.Context, p *Peers, to p2p.Key, c wire.Call) (Body, error) {
	return roundTrip(ctx, p, to, c.Encode(), wire.DecodeReply[Body])
}

// send2 is send for a call of version 2.
func send2[Body any](ctx context.Context, p *Peers, to p2p.Key, c wire.Call2) (Body, error) {
	return roundTrip(ctx, p, to, c.Encode(), wire.DecodeReply2[Body])
}

func roundTrip[Body any](ctx context.Context, p *Peers, to p2p.Key, call []byte, decode func([]byte) (wire.Reply[Body], error)) (Body, error) {
	var reply wire.Reply[Body]
	host, err := p.Host()
	if err != nil {
		return reply.Body, err
	}
	raw, err := host.Call(ctx, to, call)
	if err == nil {
		reply, err = decode(raw)
	}
	if err != nil {
		return reply.Body, peerError{err}
	}
	return reply.Body, nil
}

// peerError is an error whose text a peer may have chosen.
type peerError struct{ error }

func (e peerError) Error() string { return text.Escape(fmt.Sprintf("%.200s", e.error.Error())) }

func (e peerError) Unwrap() error { return e.error }
