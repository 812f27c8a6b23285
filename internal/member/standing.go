package member

import (
	"context"
	"errors"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Standing lists the standing approvals in force.
func (o Operations) Standing(context.Context, api.None) ([]api.Standing, error) {
	var list []round.StandingApproval
	// What the operator has been told is over must stay so, whatever the clock does next.
	_, err := o.m.state.Step(func(rules round.Member, now time.Time) (round.Change, error) {
		list = rules.StandingApprovals(now)
		return rules.ForgetEnded(now), nil
	})
	return describeStanding(o.m.state.View().Known(), list), err
}

// EndStanding ends a standing approval, and returns it as it was.
func (o Operations) EndStanding(ctx context.Context, ref api.RoundRef) (api.Standing, error) {
	var ended round.StandingApproval
	_, err := o.m.state.Step(func(rules round.Member, now time.Time) (change round.Change, err error) {
		var ids []round.ID
		for _, a := range rules.StandingApprovals(now) {
			ids = append(ids, a.Origin.Round)
		}
		id, err := round.Match(ref.ID, ids)
		if errors.Is(err, round.ErrNoRound) {
			err = fault.Because(reason.NoStanding, api.Fields{}, "no standing approval has an id that starts with %.70q; it may have ended", ref.ID)
		} else if err == nil {
			ended, change, err = rules.EndStanding(id, now)
		}
		return attributed(ctx, change), fault.Input.Wrap(err)
	})
	if err != nil {
		return api.Standing{}, err
	}
	return describeStanding(o.m.state.View().Known(), []round.StandingApproval{ended})[0], nil
}

func endedBy(rules round.Member, change round.Change, now time.Time) []round.StandingApproval {
	before := rules.StandingApprovals(now)
	rules.Ledger = rules.Ledger.Apply(change)
	left := map[round.ID]bool{}
	for _, a := range rules.StandingApprovals(now) {
		left[a.Origin.Round] = true
	}
	return slices.DeleteFunc(before, func(a round.StandingApproval) bool { return left[a.Origin.Round] })
}

func describeStanding(b *board.Board, approvals []round.StandingApproval) []api.Standing {
	list := make([]api.Standing, len(approvals))
	for i, a := range approvals {
		list[i] = api.Standing{
			ID: a.Origin.Round.String(), Requester: b.NameOf(a.Origin.Requester), RequesterID: a.Origin.Requester.String(),
			Stage: a.Origin.Name(b), Safe: a.Origin.Topic != round.Topic{}, Until: a.Until.UTC(), Used: a.Used,
		}
		if a.Uses > 0 {
			list[i].Uses = new(a.Uses - a.Used)
		}
	}
	return list
}
