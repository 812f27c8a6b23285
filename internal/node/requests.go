package node

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/text"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// releasesShown is how many earlier releases an approver sees.
const releasesShown = 10

// Requests lists the open rounds that this node knows of.
func (n *Node) Requests(ctx context.Context, q api.Query) ([]api.Request, error) {
	v := n.freshen(ctx, q)
	waiting := n.member(v).Waiting(time.Now())
	// The ledger lacks own rounds that wait only by some member's own policy.
	for _, r := range n.keptRounds() {
		listed := func(w round.Waiting) bool { return w.Request.ID() == r.request.ID() }
		if stage := v.board.Stage(r.request.Stage()); stage != nil && !slices.ContainsFunc(waiting, listed) {
			waiting = append(waiting, round.Waiting{Request: r.request, Stage: stage, Since: r.request.Made()})
		}
	}
	list := make([]api.Request, len(waiting))
	for i, w := range waiting {
		var err error
		if list[i], err = n.describeRequest(v.board, w); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (n *Node) describeRequest(b *board.Board, w round.Waiting) (api.Request, error) {
	requester := w.Request.Author()
	r := api.Request{
		ID: w.Request.ID().String(), Stage: w.Stage.Name, Version: w.Stage.Version,
		Requester: b.NameOf(requester), RequesterID: requester.String(), Reason: text.Escape(w.Request.Reason()),
		Since: w.Since.UTC(), Expires: w.Request.Expires(), EarlierReleases: []time.Time{},
	}
	r.State, r.WaitsFor = requestState(w, b.EpochOf(w.Stage).Index(n.id()) != 0)
	if w.Status.Until != 0 {
		r.ReleaseAt = time.Unix(w.Status.Until, 0).UTC()
	}
	releases, err := n.rounds.Releases(requester, w.Stage.Name, releasesShown)
	for _, e := range releases {
		if e.Round != w.Request.ID() {
			r.EarlierReleases = append(r.EarlierReleases, e.Time)
		}
	}
	return r, err
}

func requestState(w round.Waiting, seated bool) (state, waitsFor string) {
	switch status := w.Status; {
	case w.Collected:
		return "released", ""
	case status.Why == round.Vetoed:
		return "vetoed", ""
	case !seated || status.Kind == "":
		return "pending", "members"
	case status.Why == round.Denied:
		return "denied", ""
	case status.Kind == round.Refused:
		return "blocked", ""
	case status.Kind == round.Released:
		return "approved", ""
	case status.Approved:
		return "approved", string(status.Why)
	default:
		return "pending", string(status.Why)
	}
}

// describeRound describes a round by its id, open or not.
func (n *Node) describeRound(request *round.Request) (api.Request, error) {
	v := n.view()
	for _, w := range n.member(v).Waiting(time.Now()) {
		if w.Request.ID() == request.ID() {
			return n.describeRequest(v.board, w)
		}
	}
	stage := v.full.Stage(request.Stage())
	if stage == nil { // a board that was fetched anew can be older than a round
		return api.Request{ID: request.ID().String(), EarlierReleases: []time.Time{}}, nil
	}
	return n.describeRequest(v.full, round.Waiting{Request: request, Stage: stage, Since: request.Made()})
}

// findRound resolves the prefix of a round's id. The news of a round can be
// slower than its requester's phone call, so it syncs before it says no.
func (n *Node) findRound(ctx context.Context, prefix string) (round.ID, error) {
	id, err := n.matchRound(prefix)
	if errors.Is(err, round.ErrNoRound) {
		n.syncAll(ctx)
		id, err = n.matchRound(prefix)
	}
	// A name such as "ca" fits an id by chance. One that is a whole short id must not hide its round.
	if n.view().board.Default(prefix) != nil && (errors.Is(err, round.ErrNoRound) || err == nil && len(prefix) < len(id.Short())) {
		return round.ID{}, fault.Input.Errorf("%q is a stage; give the id of a round, from `msssd requests`", prefix)
	}
	return id, err
}

// matchRound counts every round that ever waited here. A requester can make two
// ids start alike, and could otherwise swap the one that an operator has read
// about for the other.
func (n *Node) matchRound(prefix string) (round.ID, error) {
	ids := n.member(n.view()).Rounds()
	earlier, err := n.rounds.Requests(strings.ToLower(strings.TrimSpace(prefix)), 2)
	if err != nil {
		return round.ID{}, err
	}
	for _, e := range earlier {
		ids = append(ids, e.Round)
	}
	id, err := round.Match(prefix, ids)
	return id, fault.Input.Wrap(err)
}

// Approve lets this member's shadow go to one request.
func (n *Node) Approve(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	r, err := n.rule(ctx, ref, round.Member.Approve)
	if err == nil && !n.serve && r.RequesterID != n.id().String() {
		n.warn(ctx, "no daemon runs in this home: the requester gets the shadow once `msssd run` does, or from `msssd offline answer`")
	}
	return r, err
}

// Deny withholds this member's shadow from one request.
func (n *Node) Deny(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	return n.rule(ctx, ref, round.Member.Deny)
}

type verdict func(round.Member, round.ID, time.Time) (round.Change, error)

func (n *Node) rule(ctx context.Context, ref api.RoundRef, decide verdict) (api.Request, error) {
	id, err := n.findRound(ctx, ref.ID)
	if err != nil {
		return api.Request{}, err
	}
	ruled, err := n.applyVerdict(id, decide)
	if err != nil {
		return api.Request{}, err
	}
	return n.describeRequest(n.view().full, ruled)
}

// applyVerdict returns the round as the verdict leaves it, which the requester
// may collect and end a moment later.
func (n *Node) applyVerdict(id round.ID, decide verdict) (ruled round.Waiting, err error) {
	_, err = n.step(func(m round.Member, now time.Time) (round.Change, error) {
		change, err := decide(m, id, now)
		m.Ledger = m.Ledger.Apply(change)
		for _, w := range m.Waiting(now) {
			if w.Request.ID() == id {
				ruled = w
			}
		}
		return change, fault.Input.Wrap(err)
	})
	return ruled, err
}

// Cancel ends a round of this node's own.
func (n *Node) Cancel(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	own := n.keptRounds()
	ids := make([]round.ID, len(own))
	for i, r := range own {
		ids[i] = r.request.ID()
	}
	id, err := round.Match(ref.ID, ids)
	if errors.Is(err, round.ErrNoRound) {
		return n.cancelLost(ctx, ref)
	} else if err != nil {
		return api.Request{}, fault.Input.Wrap(err)
	}
	r := own[slices.Index(ids, id)]
	if err := n.cancelRounds(r); err != nil {
		return api.Request{}, err
	}
	return n.cancelled(ctx, r.request)
}

// cancelLost ends a round of this key whose reply key is not here, as after a
// restore, or when someone else has a copy of the seed.
func (n *Node) cancelLost(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	id, err := n.findRound(ctx, ref.ID)
	if err != nil {
		return api.Request{}, err
	}
	v := n.view()
	for _, w := range n.member(v).Waiting(time.Now()) {
		switch author := w.Request.Author(); {
		case w.Request.ID() != id:
		case author != n.id():
			return api.Request{}, fault.Input.Errorf("only its requester, %s, can cancel request %s; a member can deny or veto it", v.board.NameOf(author), id.Short())
		default:
			if err := n.end(true, []*ownRound{{request: w.Request}}); err != nil {
				return api.Request{}, err
			}
			return n.cancelled(ctx, w.Request)
		}
	}
	return api.Request{}, fault.Input.Errorf("request %s is already over", id.Short())
}

func (n *Node) cancelled(ctx context.Context, request *round.Request) (api.Request, error) {
	if !n.serve {
		n.syncAll(ctx)
	}
	r, err := n.describeRound(request)
	r.State, r.WaitsFor = "cancelled", ""
	return r, err
}
