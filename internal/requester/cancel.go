package requester

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// End ends the rounds whose secret has been delivered.
func (o Operations) End(_ context.Context, req api.EndRequest) (api.None, error) {
	q := o.q
	var rounds []*ownRound
	q.mu.Lock()
	for id, r := range q.kept {
		if slices.Contains(req.Rounds, id.String()) {
			r.users++
			rounds = append(rounds, r)
		}
	}
	q.mu.Unlock()
	q.giveBack(true, rounds...)
	return api.None{}, nil
}

// Cancel ends a round of this node's own.
func (o Operations) Cancel(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	q := o.q
	request, err := q.cancelKept(ref.ID)
	if errors.Is(err, round.ErrNoRound) {
		request, err = q.cancelLost(ctx, ref.ID)
	}
	if err != nil {
		return api.Request{}, err
	}
	if !q.env.Daemon {
		q.peers.SyncAll(ctx)
	}
	r, err := q.member.Describe(request)
	r.State, r.WaitsFor = "cancelled", ""
	return r, err
}

func (q *Requester) cancelKept(prefix string) (*round.Request, error) {
	own := q.keptRounds()
	ids := make([]round.ID, len(own))
	for i, r := range own {
		ids[i] = r.request.ID()
	}
	id, err := round.Match(prefix, ids)
	if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	r := own[slices.Index(ids, id)]
	return r.request, q.cancel(r)
}

// cancelLost ends a round of this key whose reply key is not here, as after a
// restore, or when someone else has a copy of the seed.
func (q *Requester) cancelLost(ctx context.Context, prefix string) (*round.Request, error) {
	id, err := q.member.FindRound(ctx, prefix)
	if err != nil {
		return nil, err
	}
	v := q.state.View()
	for _, w := range v.Member().Waiting(time.Now()) {
		switch author := w.Request.Author(); {
		case w.Request.ID() != id:
		case author != q.env.ID():
			return nil, fault.Input.Errorf("only its requester, %s, can cancel request %s; a member can deny or veto it", v.Board.NameOf(author), id.Short())
		default:
			return w.Request, q.end(true, w.Request)
		}
	}
	return nil, fault.Input.Because(reason.RoundOver, api.Fields{Round: id.String()}, "request %s is already over", id.Short())
}

// CancelAll ends every open round, and erases every reply key.
func (q *Requester) CancelAll() error {
	if err := q.cancel(q.keptRounds()...); err != nil {
		return err
	}
	return q.replyKeys.EraseAll()
}

// cancel ends rounds at once, whoever uses them.
func (q *Requester) cancel(rounds ...*ownRound) error {
	var ending []*round.Request
	q.mu.Lock()
	for _, r := range rounds {
		if id := r.request.ID(); q.kept[id] != nil {
			delete(q.kept, id)
			close(r.cancelled)
			ending = append(ending, r.request)
		}
	}
	q.mu.Unlock()
	return q.end(true, ending...)
}
