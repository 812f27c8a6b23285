package admin

import (
	"context"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// opener opens the stages that a plan deals anew or builds on: with the share
// seed where the dealer has one, else from the members' shadows.
type opener struct {
	state  *state.State
	board  *board.Board
	stages []*board.Stage
	seeds  map[board.CID]*msss.ShareSeed // by epoch
	// forgotten are the stages with no seed, for which the caller sets fromShadows.
	forgotten   []*board.Stage
	fromShadows func(ctx context.Context, stage board.CID, previous msss.Link) (msss.Recovered, error)
}

// newOpener fails if a stage has no share seed, and no round could open it either.
func (a *Admin) newOpener(b *board.Board, stages []*board.Stage) (o *opener, err error) {
	o = &opener{state: a.state, board: b, stages: stages, seeds: map[board.CID]*msss.ShareSeed{}}
	for _, s := range stages {
		if _, tried := o.seeds[s.Epoch]; !tried {
			if o.seeds[s.Epoch], err = a.seeds.For(b, s.Epoch); err != nil {
				return nil, err
			}
		}
		switch {
		case o.seeds[s.Epoch] != nil:
		case !b.Live(s):
			return nil, fault.Refused.Because(reason.NeedsRetired, api.Fields{Stage: s.Name}, "a live stage follows a version of %q that is retired", s.Name)
		case b.QuorumOf(s).OutOfReach(b.Retired):
			return nil, describe.Depleted(s)
		default:
			o.forgotten = append(o.forgotten, s)
		}
	}
	return o, nil
}

// openAll opens each stage after the one that it follows.
func (o *opener) openAll(ctx context.Context) (opened map[board.CID]msss.Recovered, err error) {
	opened = make(map[board.CID]msss.Recovered, len(o.stages))
	progress := counter(ctx, "opened")
	for i, s := range o.stages {
		var previous msss.Link
		if s.After != nil {
			previous = opened[*s.After].Link
		}
		if seed := o.seeds[s.Epoch]; seed != nil {
			opened[s.CID], err = o.fromSeed(s, *seed, previous)
		} else {
			opened[s.CID], err = o.fromShadows(ctx, s.CID, previous)
		}
		if err != nil {
			return nil, err
		}
		progress(i+1, len(o.stages))
	}
	return opened, nil
}

func (o *opener) fromSeed(s *board.Stage, seed msss.ShareSeed, previous msss.Link) (msss.Recovered, error) {
	dealt, err := o.state.Dealt(o.board, s.CID)
	if err != nil {
		return msss.Recovered{}, err
	}
	opened, err := dealer.Open(dealt, seed, previous)
	if err != nil {
		return opened, fault.Unverified.Because(reason.ShareSeedWrong, api.Fields{Stage: s.Name}, "%q does not open with its epoch's share seed (%w)", s.Name, err)
	}
	return opened, nil
}
