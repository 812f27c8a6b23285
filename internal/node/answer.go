package node

import (
	"context"
	"errors"
	"time"

	"msssd/p2p"
	"msssd/protocol/round"
)

// holdFor is how long a member holds a call whose answer has not changed.
const holdFor = 20 * time.Second

func (n *Node) serveAsk(ctx context.Context, from p2p.Key, ask askCall) ([]byte, error) {
	full := n.view().full
	request, err := round.VerifyRequest(full, ask.Request)
	if err != nil {
		return nil, err
	}
	// Another node could only replay it, to spend the requester's ration or
	// release shadows in its name.
	if requester, _ := full.Node(request.Author()); keyOf(requester) != from {
		return nil, errors.New("a request must come from its own author")
	}
	if !full.Holds(request.Stage()) {
		n.fetchStage(ctx, from, request)
	}
	answer, err := n.answer(ctx, request, ask.Seen)
	if err != nil {
		return nil, err
	}
	return answer.Bytes(), nil
}

// fetchStage gets a stage's record from the requester, who must have it.
func (n *Node) fetchStage(ctx context.Context, from p2p.Key, request *round.Request) {
	x, done := n.exchangeWith(ctx, from, commandStall)
	defer done()
	gate := n.syncs.peer(from).fetching
	if gate.enter(x.ctx) != nil {
		return
	}
	defer gate.leave()
	if n.view().full.Holds(request.Stage()) {
		return
	}
	if err := x.pullRecords(); err != nil {
		n.log.Debug("cannot fetch a stage from its requester", "error", err.Error())
	}
}

// answer decides on a request. While the answer is still the pending one that
// the requester has seen, it waits a while for another.
func (n *Node) answer(ctx context.Context, request *round.Request, seen *round.Status) (*round.Answer, error) {
	giveUp := time.Now().Add(holdFor)
	for {
		v, began := n.view(), time.Now()
		d, err := n.decide(request)
		if err != nil {
			return nil, err
		}
		wait := time.Until(giveUp)
		if seen == nil || d.Status != *seen || d.Status.Kind != round.Pending || wait <= 0 {
			answer, err := d.Answer()
			n.observeAnswer(d.Status.Kind, time.Since(began))
			return answer, err
		}
		if d.Status.Why == round.Delay {
			wait = min(wait, time.Until(time.Unix(d.Status.Until, 0)))
		}
		select {
		case <-v.outdated:
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

var errSyncFirst = errors.New("a delayed release needs a sync first")

// decide returns a decision whose change is on disk.
func (n *Node) decide(request *round.Request) (round.Decision, error) {
	d, err := n.tryDecide(request, false)
	if errors.Is(err, errSyncFirst) {
		if err := n.syncBeforeRelease(); err != nil {
			return round.Decision{}, err
		}
		d, err = n.tryDecide(request, true)
	}
	switch {
	case errors.Is(err, errRate):
		return round.Decision{}, err
	case err != nil && d.Status.Kind != round.Refused:
		return n.member(n.view()).Refuse(request, round.Storage), nil
	case err == nil:
		n.gossipNotices(d.Change.Notices)
	}
	if d.Status.Why == round.DealerFault {
		n.log.Error("this member's share or shadow fails the published check: the dealer is at fault", "record", request.Stage().String())
	}
	return d, nil
}

func (n *Node) tryDecide(request *round.Request, synced bool) (d round.Decision, err error) {
	v := n.view()
	// A record can be large, so none is read for a requester that the board bars.
	var held round.Holding
	if stage := v.board.Stage(request.Stage()); stage != nil && round.MayAsk(v.board, stage, request.Author()) {
		held = n.holding(v.board, stage.CID)
	}
	on := func(v *view, now time.Time) (round.Change, error) {
		if id := request.Stage(); v.full.Holds(id) && !v.board.Holds(id) {
			d = n.member(v).Refuse(request, round.Pinned)
		} else {
			d = n.member(v).Decide(request, held, now)
		}
		if d.SyncFirst && !synced {
			return round.Change{}, errSyncFirst
		}
		return d.Change, nil
	}
	// An automatic stage leaves the ledger alone, and so takes no lock.
	change, err := on(v, time.Now())
	if err == nil {
		err = n.charge(request, change)
	}
	switch {
	case err != nil:
	case change.Alters():
		_, err = n.step(func(_ round.Member, now time.Time) (round.Change, error) { return on(n.view(), now) })
	default:
		err = n.commit(change)
	}
	return d, err
}

func (n *Node) observeAnswer(kind round.Kind, took time.Duration) {
	if n.observer == nil {
		return
	}
	outcome := string(kind)
	if kind == round.Released {
		outcome = "released"
	}
	n.observer.Answered(outcome, took)
}
