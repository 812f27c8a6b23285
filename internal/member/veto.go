package member

import (
	"context"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Veto casts or lifts this member's veto, and hands it to every member in reach.
func (o Operations) Veto(ctx context.Context, req api.VetoRequest) (api.Veto, error) {
	m := o.m
	id, err := m.FindRound(ctx, req.ID)
	if err != nil {
		return api.Veto{}, err
	}
	var veto *round.Veto
	change, err := m.state.Step(func(rules round.Member, now time.Time) (change round.Change, err error) {
		if req.Lift {
			veto, change, err = rules.Lift(id, now)
		} else {
			veto, change, err = rules.VetoEver(id, m.state.History, now)
		}
		return attributed(ctx, change), fault.Input.Wrap(err)
	})
	if err != nil {
		return api.Veto{}, err
	}
	m.peers.GossipNotices(change.Notices)
	holders := m.peers.Deliver(ctx, []round.Notice{veto})

	b := m.state.View().Full
	self, _ := b.Node(m.env.ID())
	described := describeVeto(b, veto)
	described.Spread = new(describe.Spread(b, boundBy(b, veto), append(holders, self)))
	return described, nil
}

// boundBy returns the members whose releases a veto holds back.
func boundBy(b *board.Board, veto *round.Veto) []board.Node {
	if stage := b.Stage(veto.Stage()); stage != nil {
		return b.EpochOf(stage).Members
	}
	charter := b.Charter(veto.Topic().Charter)
	if charter == nil {
		return b.Current().Epoch.Members
	}
	return slices.DeleteFunc(b.Roster(), func(node board.Node) bool {
		return !slices.ContainsFunc(b.ChartersOf(charter.Safe), func(c *board.Charter) bool { return !b.Closed(c) && c.Quorum.Index(node.ID()) != 0 })
	})
}

// Vetoes lists the vetoes in force.
func (o Operations) Vetoes(context.Context, api.None) ([]api.Veto, error) {
	m := o.m
	v := m.state.View()
	list := []api.Veto{}
	for _, veto := range v.Ledger.Vetoes(v.Board) {
		list = append(list, describeVeto(v.Full, veto))
	}
	return list, nil
}

func describeVeto(b *board.Board, veto *round.Veto) api.Veto {
	return api.Veto{
		Round: veto.Round().String(), Stage: veto.Name(b), Safe: veto.Topic() != round.Topic{},
		Requester: b.NameOf(veto.Requester()), Author: b.NameOf(veto.Author()), Time: veto.Cast(),
	}
}
