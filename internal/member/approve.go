package member

import (
	"context"
	"errors"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/round"
)

// FindRound resolves the prefix of a round's id. The news of a round can be
// slower than its requester's phone call, so it syncs before it says no.
func (m *Member) FindRound(ctx context.Context, prefix string) (round.ID, error) {
	id, err := m.state.View().Member().Resolve(prefix, m.state.History)
	if errors.Is(err, round.ErrNoRound) || errors.Is(err, reason.StageNotRound) {
		reached := m.peers.SyncAll(ctx)
		if id, err = m.state.View().Member().Resolve(prefix, m.state.History); errors.Is(err, round.ErrNoRound) {
			m.peers.WarnUnsynced(ctx, reached)
		}
	}
	return id, err
}

// Approve lets this member's shadow go to one request.
func (o Operations) Approve(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	m := o.m
	r, err := m.rule(ctx, ref, func(id round.ID) (round.Waiting, error) {
		if err := m.checkLeave(ref.Leave, id); err != nil {
			return round.Waiting{}, err
		}
		w, err := m.approve(ctx, id, approval{ref.Proposal, ref.Consent, ref.Force})
		approved := []round.Waiting{w}
		if err == nil {
			err = m.leave(ctx, ref.Leave, approved)
		}
		return approved[0], err
	})
	if err == nil && !m.env.Daemon && (!m.leaves(ref.Leave) || r.Proposal != nil) && r.RequesterID != m.env.ID().String() {
		m.env.Warn(ctx, fault.Because(reason.NoDaemonToAnswer, api.Fields{Round: r.ID}, "no daemon runs in this home"))
	}
	return r, err
}

// Deny withholds this member's shadow from one request.
func (o Operations) Deny(ctx context.Context, ref api.RoundRef) (api.Request, error) {
	r, err := o.m.rule(ctx, ref, func(id round.ID) (round.Waiting, error) { return o.m.deny(ctx, id) })
	return r, o.m.withKeepers(err)
}

type verdict func(round.Member, round.ID, time.Time) (round.Change, error)

func (m *Member) rule(ctx context.Context, ref api.RoundRef, apply func(round.ID) (round.Waiting, error)) (api.Request, error) {
	id, err := m.FindRound(ctx, ref.ID)
	if err != nil {
		return api.Request{}, err
	}
	ruled, err := apply(id)
	if err != nil {
		return api.Request{}, err
	}
	return m.describeRequest(m.state.View().Known(), ruled)
}

// applyVerdict returns the round as the verdict leaves it, which the requester
// may collect and end a moment later.
func (m *Member) applyVerdict(ctx context.Context, id round.ID, decide verdict) (ruled round.Waiting, err error) {
	_, err = m.state.Step(func(rules round.Member, now time.Time) (round.Change, error) {
		change, err := decide(rules, id, now)
		rules.Ledger = rules.Ledger.Apply(change)
		// A round that is denied in the slack after its expiry leaves the list at once.
		for _, w := range append(rules.Waiting(now.Add(-round.Slack)), rules.Waiting(now)...) {
			if w.Request.ID() == id {
				ruled = w
			}
		}
		return attributed(ctx, change), fault.Input.Wrap(err)
	})
	return ruled, err
}
