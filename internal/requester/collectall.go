package requester

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	// roundsAtOnce is how many subjects collectAll collects at a time. It is below
	// the calls that a member takes from one peer at once.
	roundsAtOnce = 64
	// fewRounds is the most that are opened one by one.
	fewRounds = 8
	// roundsInABatch are opened with one commit, between two looks at the clock.
	roundsInABatch = 128
)

// CollectAll runs the rounds of many stages side by side, so that operators can
// approve them in one sitting. open then opens one of the stages. The caller must
// call done, also after an error, and say whether the rounds have served their purpose.
func (q *Requester) CollectAll(ctx context.Context, stages []*board.Stage, why string, timeout *time.Duration) (
	open func(ctx context.Context, stage board.CID, previous msss.Link) (msss.Recovered, error), done func(finished bool), err error,
) {
	// The longest life, since members' own delays are unknown and the caller cannot choose one.
	opts := options{roundTerms: roundTerms{why: why, life: round.MaxLife}, timeout: timeout, began: time.Now()}
	goals := make([]goal, len(stages))
	for i, stage := range stages {
		goals[i] = stageGoal{stage: stage, state: q.state}
	}
	collections, err := q.collectAll(ctx, goals, opts)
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
	switch {
	case err == nil:
	case len(goals) > 1 && ctx.Err() == nil:
		err = q.sumUp(err, goals, len(rounds))
	default:
		err = fmt.Errorf("a stage did not open: %w", err)
	}
	return open, func(finished bool) { q.giveBack(finished, rounds...) }, err
}

// collectAll is collect for many goals, until the first fails. The caller must
// give back the rounds of those collections that are not nil.
func (q *Requester) collectAll(ctx context.Context, goals []goal, opts options) ([]*collection, error) {
	collections := make([]*collection, len(goals))
	opts.amongOthers = len(goals) > 1
	if len(goals) > fewRounds {
		var err error
		if opts.begun, err = q.beginAll(ctx, goals, opts); err != nil {
			return collections, err
		}
		// Only some are asked for at a time, so the members hear of the rest by a
		// sync. One that is out of reach must not hold up the asking.
		syncing, stop := context.WithCancel(ctx)
		defer stop()
		q.env.Life.Go(func() { q.syncUntilAllHear(syncing) })
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(roundsAtOnce)
	for i, g := range goals {
		group.Go(func() (err error) {
			if err = context.Cause(ctx); err == nil {
				collections[i], err = q.collect(ctx, g, opts)
			}
			return err
		})
	}
	return collections, group.Wait()
}

// syncUntilAllHear tries again for a member that is down, or too slow for one sync.
func (q *Requester) syncUntilAllHear(ctx context.Context) {
	for wait := time.Second; len(q.peers.SyncAll(ctx)) < len(q.state.View().OtherMembers()); wait = min(2*wait, time.Minute) {
		if !work.Pause(ctx, wait) {
			return
		}
	}
}

// beginAll opens the rounds that wait, so that all their delays run at once. It
// returns the ids of those that are new, and stops early when the time is up.
func (q *Requester) beginAll(ctx context.Context, goals []goal, opts options) (map[round.ID]bool, error) {
	begun := map[round.ID]bool{}
	waiting := slices.DeleteFunc(slices.Clone(goals), func(g goal) bool { return !q.mustWait(g.subject()) })
	for batch := range slices.Chunk(waiting, roundsInABatch) {
		rounds, err := q.beginBatch(batch, opts.roundTerms, begun)
		if err != nil {
			return nil, err
		}
		for i, r := range rounds {
			subject, id := batch[i].subject(), r.request.ID()
			progress.Report(ctx, api.Progress{Round: &api.RoundProgress{
				ID: id.String(), Stage: subject.Name(), Threshold: subject.Quorum(q.state.View().Full).FewestToOpen(),
				Waits: true, ForPeople: true, Resumed: !begun[id], Members: []api.MemberState{},
			}})
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if opts.timeout != nil && *opts.timeout > 0 && time.Since(opts.began) > *opts.timeout {
			break
		}
	}
	return begun, nil
}

// beginBatch returns an open round for each goal, and notes the new ones in begun.
func (q *Requester) beginBatch(goals []goal, terms roundTerms, begun map[round.ID]bool) (rounds []*ownRound, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	var fresh []*ownRound
	for _, g := range goals {
		r := q.open(g.subject().ID())
		if r == nil {
			if r, err = q.newRound(g, terms); err != nil {
				break
			}
			r = q.decide(r)
			fresh, begun[r.request.ID()] = append(fresh, r), true
		}
		rounds = append(rounds, r)
	}
	if len(fresh) == 0 {
		return rounds, err
	}
	if unsaved := q.save(fresh...); unsaved != nil {
		err = errors.Join(err, fmt.Errorf("cannot keep the keys of so many rounds: %w", unsaved))
	}
	return rounds, err
}

// sumUp words the failure of many rounds by the first that failed, and counts those that stay open.
func (q *Requester) sumUp(first error, goals []goal, collected int) error {
	err := fault.Because(reason.ManyRoundsFailed, api.Fields{}, "a stage did not open (%d of %d had enough shadows): %w", collected, len(goals), first)
	var open []*ownRound
	q.mu.Lock()
	for _, g := range goals {
		if r := q.open(g.subject().ID()); r != nil {
			open = append(open, r)
		}
	}
	q.mu.Unlock()
	switch len(open) {
	case 0:
		return err
	case 1:
		id := open[0].request.ID()
		return errors.Join(err, fault.Because(reason.ResumeRound, api.Fields{Round: id.String()}, "round %s stays open", id.Short()))
	}
	return errors.Join(err, fault.Because(reason.CancelRounds, api.Fields{}, "%s stay open", describe.Count(len(open), "round")))
}
