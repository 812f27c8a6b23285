package requester

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// endGrace is all that a recovered secret waits for the members to hear that its round is over.
const endGrace = 250 * time.Millisecond

// End ends the rounds whose secret has been delivered.
func (o Operations) End(_ context.Context, req api.EndRequest) (api.None, error) {
	o.q.conclude(req.Rounds...)
	return api.None{}, nil
}

// conclude ends rounds once nobody uses them, offline requests too.
func (q *Requester) conclude(ids ...string) {
	var rounds []*ownRound
	q.mu.Lock()
	for _, r := range q.kept {
		if slices.Contains(ids, r.request.ID().String()) {
			r.users++
			r.finished = true
			rounds = append(rounds, r)
		}
	}
	q.mu.Unlock()
	q.giveBack(true, rounds...)
}

// Cancel ends a round of this node's own.
func (o Operations) Cancel(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	cancelled, err := o.CancelMany(ctx, api.CancelRequest{IDs: []string{ref.ID}})
	if err != nil {
		return api.Request{}, err
	}
	return cancelled[0], nil
}

// CancelMany ends rounds of this node's own. If one id is of no use, it ends none.
func (o Operations) CancelMany(ctx context.Context, req api.CancelRequest) ([]api.Request, error) {
	q := o.q
	if req.All == (len(req.IDs) > 0) {
		return nil, fault.Input.Errorf("name the rounds to cancel, or ask for all of them, but not both")
	}
	if req.All && !q.env.Daemon { // the group may know of rounds that this home has lost
		q.peers.SyncAll(ctx)
	}
	requests := q.cancellable()
	if !req.All {
		var err error
		if requests, err = q.pick(ctx, req.IDs, requests); err != nil {
			return nil, err
		}
	}
	if err := q.cancel(requests...); err != nil {
		return nil, err
	}
	if !q.env.Daemon && len(requests) > 0 {
		q.peers.SyncAll(ctx)
	}
	cancelled, err := q.member.DescribeEnded(requests)
	for i := range cancelled {
		cancelled[i].State, cancelled[i].WaitsFor = "cancelled", ""
	}
	return cancelled, err
}

// cancellable lists the open rounds of this node's key. That includes those whose
// reply key is not here, as after a restore, or when someone else has a copy of the seed.
func (q *Requester) cancellable() []*round.Request {
	requests, listed := q.OpenRounds(), map[round.ID]bool{}
	for _, r := range requests {
		listed[r.ID()] = true
	}
	for _, w := range q.state.View().Member().Waiting(time.Now()) {
		if w.Request.Author() == q.env.ID() && !listed[w.Request.ID()] {
			requests = append(requests, w.Request)
		}
	}
	return requests
}

// pick returns the requests among own that the prefixes mean, each once.
func (q *Requester) pick(ctx context.Context, prefixes []string, own []*round.Request) (picked []*round.Request, err error) {
	ids := make([]round.ID, len(own))
	for i, r := range own {
		ids[i] = r.ID()
	}
	for _, prefix := range prefixes {
		id, err := round.Match(prefix, ids)
		if errors.Is(err, round.ErrNoRound) {
			id, err = q.member.FindRound(ctx, prefix) // it may sync
			if err != nil {
				return nil, err
			}
		} else if err != nil {
			return nil, fault.Input.Wrap(err)
		}
		var request *round.Request
		if i := slices.Index(ids, id); i >= 0 {
			request = own[i]
		} else if request, err = q.ownInLedger(id); err != nil {
			return nil, err
		}
		if !slices.Contains(picked, request) {
			picked = append(picked, request)
		}
	}
	return picked, nil
}

func (q *Requester) ownInLedger(id round.ID) (*round.Request, error) {
	v := q.state.View()
	for _, w := range v.Member().Waiting(time.Now()) {
		switch author := w.Request.Author(); {
		case w.Request.ID() != id:
		case author != q.env.ID():
			return nil, fault.Input.Errorf("only its requester, %s, can cancel request %s; a member can deny or veto it", v.Board.NameOf(author), id.Short())
		default:
			return w.Request, nil
		}
	}
	return nil, fault.Input.Because(reason.RoundOver, api.Fields{Round: id.String()}, "request %s is already over", id.Short())
}

// CancelAll ends every open round, and erases every reply key.
func (q *Requester) CancelAll() error {
	if err := q.cancel(q.OpenRounds()...); err != nil {
		return err
	}
	return errors.Join(q.replyKeys.EraseAll(), q.env.Home.OfflineRounds().EraseAll())
}

// EndAfterPin cancels the rounds that a new pin leaves out, and those that only the
// earlier pin kept alive, which members that are still pinned would serve.
func (q *Requester) EndAfterPin(ctx context.Context, before *board.Board) {
	v := q.state.View()
	ended, err := q.cancelWhere(func(r *round.Request) bool {
		was, is := r.Subject(before), r.Subject(v.Board)
		return outsidePin(v, r) || was != nil && is != nil && was.Live(before) && !is.Live(v.Board)
	})
	if err != nil {
		q.env.Warn(ctx, fault.Because(reason.PinEndedRounds, api.Fields{}, "the members may not hear that the change of pin ends this node's rounds: %w", err))
	}
	if len(ended) == 0 {
		return
	}
	ids := make([]string, len(ended))
	for i, r := range ended {
		ids[i] = r.ID().Short()
	}
	q.env.Warn(ctx, fault.Because(reason.PinEndedRounds, api.Fields{}, "the change of pin ends %s of this node: %s", describe.Count(len(ids), "open round"), text.Listed(ids)))
	if !q.env.Daemon {
		q.peers.SyncAll(ctx)
	}
}

func outsidePin(v *state.View, r *round.Request) bool {
	return len(v.Pins) > 0 && r.Subject(v.Board) == nil && r.Subject(v.Full) != nil
}

func (q *Requester) cancelWhere(lost func(*round.Request) bool) ([]*round.Request, error) {
	var requests []*round.Request
	q.mu.Lock()
	for _, r := range q.kept {
		if lost(r.request) {
			requests = append(requests, r.request)
		}
	}
	q.mu.Unlock()
	return requests, q.cancel(requests...)
}

// cancel ends rounds at once, whoever uses them.
func (q *Requester) cancel(requests ...*round.Request) error {
	q.mu.Lock()
	for _, request := range requests {
		if r := q.kept[request.SubjectID()]; r != nil && r.request.ID() == request.ID() {
			delete(q.kept, request.SubjectID())
			close(r.cancelled)
		}
	}
	q.mu.Unlock()
	return q.end(true, requests...)
}

// end erases the rounds' reply keys, and tells the members.
func (q *Requester) end(cancelled bool, requests ...*round.Request) (err error) {
	if len(requests) == 0 {
		return nil
	}
	ends := make([]round.Notice, len(requests))
	for i, request := range requests {
		ends[i] = round.NewEnd(q.env.Identity, q.state.View().Full.Group(), request, cancelled)
	}
	if !q.env.ReadOnly {
		err = q.announce(ends)
	}
	err = errors.Join(err, q.erase(requests))
	q.state.Touch()
	q.peers.Tell(ends, endGrace)
	return err
}
