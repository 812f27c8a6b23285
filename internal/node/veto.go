package node

import (
	"context"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Veto casts or lifts this member's veto, and hands it to every member in reach.
func (n *Node) Veto(ctx context.Context, req api.VetoRequest) (api.Veto, error) {
	id, err := n.findRound(ctx, req.ID)
	if err != nil {
		return api.Veto{}, err
	}
	act := round.Member.Veto
	logged, err := n.rounds.Requests(id.String(), 1)
	if req.Lift {
		act = round.Member.Lift
	} else if len(logged) > 0 {
		// A requester must not dodge a veto by replacing the round that people were told of.
		act = func(m round.Member, _ round.ID, now time.Time) (*round.Veto, round.Change, error) {
			return m.VetoAfter(round.Event{Round: id, Stage: logged[0].Record, Requester: logged[0].Requester}, now)
		}
	}
	if err != nil {
		return api.Veto{}, err
	}
	var veto *round.Veto
	change, err := n.step(func(m round.Member, now time.Time) (change round.Change, err error) {
		veto, change, err = act(m, id, now)
		return change, fault.Input.Wrap(err)
	})
	if err != nil {
		return api.Veto{}, err
	}
	n.gossipNotices(change.Notices)
	holders := n.syncAll(ctx)

	b := n.view().full
	self, _ := b.Node(n.id())
	described := describeVeto(b, veto)
	epoch := b.Current().Epoch
	if stage := b.Stage(veto.Stage()); stage != nil {
		epoch = b.EpochOf(stage)
	}
	described.Spread = new(spread(b, epoch, append(holders, self)))
	return described, nil
}

// Vetoes lists the vetoes in force.
func (n *Node) Vetoes(context.Context, api.None) ([]api.Veto, error) {
	v := n.view()
	list := []api.Veto{}
	for _, veto := range v.ledger.Vetoes(v.board) {
		list = append(list, describeVeto(v.full, veto))
	}
	return list, nil
}

func describeVeto(b *board.Board, veto *round.Veto) api.Veto {
	described := api.Veto{Round: veto.Round().String(), Requester: b.NameOf(veto.Requester()), Author: b.NameOf(veto.Author()), Time: veto.Cast()}
	// A board that was fetched anew can be older than the ledger.
	if stage := b.Stage(veto.Stage()); stage != nil {
		described.Stage = stage.Name
	}
	return described
}
