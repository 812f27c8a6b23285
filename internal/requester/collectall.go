package requester

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/crypto/msss"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// roundsAtOnce is how many stages CollectAll collects at a time. It is below the
// calls that a member takes from one peer at once.
const roundsAtOnce = 64

// CollectAll runs the rounds of many stages side by side, so that operators can
// approve them in one sitting. open then opens one of the stages. The caller must
// call done, also after an error, and say whether the rounds have served their purpose.
func (q *Requester) CollectAll(ctx context.Context, stages []*board.Stage, why string, timeout *time.Duration) (
	open func(ctx context.Context, stage board.CID, previous msss.Link) (msss.Recovered, error), done func(finished bool), err error,
) {
	// The longest life, since members' own delays are unknown and the caller cannot choose one.
	opts := options{roundTerms{why: why, life: round.MaxLife}, timeout, time.Now()}
	goals := make([]goal, len(stages))
	for i, stage := range stages {
		goals[i] = stageGoal{stage: stage, state: q.state}
	}
	collections := make([]*collection, len(stages))
	if len(goals) > roundsAtOnce {
		err = q.beginAll(ctx, goals, opts.roundTerms)
	}
	if err == nil {
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(roundsAtOnce)
		for i, g := range goals {
			group.Go(func() (err error) {
				if err = context.Cause(ctx); err == nil {
					collections[i], err = q.collect(ctx, g, opts)
				}
				if err != nil {
					return fmt.Errorf("a stage did not open: %w", err)
				}
				return nil
			})
		}
		err = group.Wait()
	}

	collected := map[board.CID]*collection{}
	var rounds []*ownRound
	for i, c := range collections {
		if c != nil {
			collected[stages[i].CID], rounds = c, append(rounds, c.ownRound)
		}
	}
	open = func(ctx context.Context, stage board.CID, previous msss.Link) (msss.Recovered, error) {
		return openStage(ctx, collected[stage], previous)
	}
	return open, func(finished bool) { q.giveBack(finished, rounds...) }, err
}

// beginAll opens the rounds that wait, so that all their delays run at once.
func (q *Requester) beginAll(ctx context.Context, goals []goal, terms roundTerms) error {
	for _, g := range goals {
		r, err := q.borrow(g, terms)
		if err != nil {
			return err
		}
		q.giveBack(false, r.ownRound)
	}
	q.peers.SyncAll(ctx)
	return nil
}
