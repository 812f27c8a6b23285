package member

import (
	"context"
	"encoding/hex"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// Decide approves or denies many rounds in one write, or none of them.
func (o Operations) Decide(ctx context.Context, req api.DecideRequest) (api.Decided, error) {
	m := o.m
	if err := m.checkDecision(req); err != nil {
		return api.Decided{}, err
	}
	ids, err := m.findRounds(ctx, req.IDs)
	if err != nil {
		return api.Decided{}, err
	}
	if err := m.checkLeave(req.Leave, ids...); err != nil {
		return api.Decided{}, err
	}
	var ruled []round.Waiting
	var begun, ended []round.StandingApproval
	_, err = m.state.Step(func(rules round.Member, now time.Time) (change round.Change, err error) {
		if req.Action == api.ActionApprove {
			change, begun, err = rules.ApproveAll(ids, round.Terms{For: req.For, Uses: req.Uses, Leave: req.Leave && req.For != 0}, now)
		} else {
			change, err = rules.DenyAll(ids, now)
			ended = endedBy(rules, change, now)
		}
		ruled = asLeftBy(rules, change, ids, now)
		return attributed(ctx, change), fault.Input.Wrap(err)
	})
	if err == nil && req.Action == api.ActionApprove {
		err = m.leave(ctx, req.Leave, ruled)
	}
	if err != nil {
		return api.Decided{}, m.withKeepers(err)
	}
	b := m.state.View().Known()
	decided := api.Decided{Requests: make([]api.Request, len(ruled)), Standing: describeStanding(b, begun), Ended: describeStanding(b, ended)}
	for i, w := range ruled {
		if decided.Requests[i], err = m.describeRequest(b, w); err != nil {
			return api.Decided{}, err
		}
	}
	if req.Action == api.ActionApprove && !m.leaves(req.Leave) {
		m.warnOfNoDaemon(ctx, decided.Requests)
	}
	return decided, nil
}

func (m *Member) checkDecision(req api.DecideRequest) error {
	stands := req.For != 0 || req.Uses != 0
	switch {
	case req.Action != api.ActionApprove && req.Action != api.ActionDeny:
		return fault.Input.Errorf("the action %.40q is neither approve nor deny", req.Action)
	case len(req.IDs) == 0 || len(req.IDs) > api.MaxDecided:
		return fault.Input.Errorf("a decision names from 1 to %d rounds, not %d", api.MaxDecided, len(req.IDs))
	case stands && req.Action == api.ActionDeny:
		return fault.Input.Errorf("only an approval can stand")
	case req.Leave && req.Action == api.ActionDeny:
		return fault.Input.Errorf("only an approval can be left")
	case stands && !m.env.Daemon:
		return fault.Input.Because(reason.StandingNeedsDaemon, api.Fields{}, "a standing approval lives in the daemon, and none runs in this home")
	}
	return nil
}

func (m *Member) warnOfNoDaemon(ctx context.Context, approved []api.Request) {
	i := slices.IndexFunc(approved, func(r api.Request) bool { return r.RequesterID != m.env.ID().String() })
	if i >= 0 && !m.env.Daemon {
		m.env.Warn(ctx, fault.Because(reason.NoDaemonToAnswer, api.Fields{Round: approved[i].ID}, "no daemon runs in this home"))
	}
}

// findRounds is FindRound for many. A whole id needs no search.
func (m *Member) findRounds(ctx context.Context, prefixes []string) ([]round.ID, error) {
	held := setOf(m.state.View().Member().Rounds())
	ids := make([]round.ID, len(prefixes))
	for i, prefix := range prefixes {
		if whole, err := hex.DecodeString(prefix); err == nil && len(whole) == len(round.ID{}) && held[round.ID(whole)] {
			ids[i] = round.ID(whole)
			continue
		}
		id, err := m.FindRound(ctx, prefix)
		if err != nil {
			return nil, err
		}
		if ids[i] = id; !held[id] {
			held = setOf(m.state.View().Member().Rounds()) // a sync may have brought it, and the others
		}
		if !held[id] {
			return nil, fault.Input.Because(reason.RoundReplaced, api.Fields{Round: id.String()}, "request %s no longer waits", id.Short())
		}
	}
	return ids, nil
}

func setOf(ids []round.ID) map[round.ID]bool {
	set := make(map[round.ID]bool, len(ids))
	for _, id := range ids {
		set[id] = true
	}
	return set
}

// asLeftBy returns rounds as a change leaves them. Their requester may collect and end them a moment later.
func asLeftBy(rules round.Member, change round.Change, ids []round.ID, now time.Time) (ruled []round.Waiting) {
	rules.Ledger = rules.Ledger.Apply(change)
	wanted := setOf(ids)
	// A round that is denied in the slack after its expiry leaves the list at once.
	for _, at := range []time.Time{now, now.Add(-round.Slack)} {
		if len(wanted) == 0 {
			break
		}
		for _, w := range rules.Waiting(at) {
			if wanted[w.Request.ID()] {
				ruled = append(ruled, w)
				delete(wanted, w.Request.ID())
			}
		}
	}
	return ruled
}
