package node

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"msssd/internal/api"
	"msssd/internal/fault"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Veto casts or lifts this member's veto, and hands it to every member in reach.
func (n *Node) Veto(ctx context.Context, req api.VetoRequest) (api.Veto, error) {
	id, err := n.findRound(ctx, req.ID)
	act := round.Member.Veto
	if req.Lift {
		act = round.Member.Lift
	} else if errors.Is(err, round.ErrNoRound) {
		// A requester must not dodge a veto by replacing the round that people were told of.
		var about round.Event
		about, err = n.findInAudit(req.ID)
		act = func(m round.Member, _ round.ID, now time.Time) (*round.Veto, round.Change, error) {
			return m.VetoAfter(about, now)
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

// findInAudit finds the request of a round that the ledger no longer has.
func (n *Node) findInAudit(prefix string) (round.Event, error) {
	found := map[round.ID]round.Event{}
	err := n.rounds.Entries(0, func(e store.Entry) bool {
		if id := round.ID(e.Round); e.Event.Event == string(round.EventRequested) {
			if _, err := round.Match(prefix, []round.ID{id}); err == nil {
				found[id] = round.Event{Round: id, Stage: e.Record, Requester: e.Requester}
			}
		}
		return len(found) < 2
	})
	if err != nil {
		return round.Event{}, err
	}
	id, err := round.Match(prefix, slices.Collect(maps.Keys(found)))
	return found[id], fault.Input.Wrap(err)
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
