package node

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

// roundsAtOnce is how many stages a dealer collects at a time. It is below the
// calls that a member takes from one peer at once.
const roundsAtOnce = 64

// openStages opens stages for the dealer, each after the one that it follows:
// with the share seed where it has one, else by rounds, before which it calls
// beforeRounds. The caller must release the rounds, also after an error.
func (n *Node) openStages(ctx context.Context, b *board.Board, stages []*board.Stage, op operation, beforeRounds func()) (map[board.CID]msss.Recovered, []*ownRound, error) {
	seeds, forgotten, err := n.seedsFor(b, stages)
	if err != nil {
		return nil, nil, err
	}
	if len(forgotten) > 0 {
		beforeRounds()
	}
	collected, rounds, err := n.collectAll(ctx, forgotten, op)
	if err != nil {
		return nil, rounds, err
	}

	opened := make(map[board.CID]msss.Recovered, len(stages))
	progress := counter(ctx, "opened")
	for i, s := range stages {
		var previous msss.Link
		if s.After != nil {
			previous = opened[*s.After].Link
		}
		if c := collected[s.CID]; c != nil {
			opened[s.CID], err = c.open(ctx, previous)
		} else {
			opened[s.CID], err = n.openWithSeed(b, s, *seeds[s.Epoch], previous)
		}
		if err != nil {
			return nil, rounds, err
		}
		progress(i+1, len(stages))
	}
	return opened, rounds, nil
}

// seedsFor returns the share seeds of the stages' epochs, and the stages that
// have none. It fails if no round could open one of those either.
func (n *Node) seedsFor(b *board.Board, stages []*board.Stage) (seeds map[board.CID]*msss.ShareSeed, forgotten []*board.Stage, err error) {
	seeds = map[board.CID]*msss.ShareSeed{}
	for _, s := range stages {
		if _, tried := seeds[s.Epoch]; !tried {
			if seeds[s.Epoch], err = n.shareSeed(s.Epoch); err != nil {
				return nil, nil, err
			}
		}
		switch {
		case seeds[s.Epoch] != nil:
		case !b.Live(s):
			return nil, nil, fault.Refused.Errorf("a live stage follows a version of %q that is retired (`msssd status` names it); %s", s.Name, rescueAdvice)
		case unretired(b, b.EpochOf(s)) < s.Threshold:
			return nil, nil, fault.NoQuorum.Errorf("%q needs %s, and %w", s.Name, count(s.Threshold, "shadow"), errDepleted)
		default:
			forgotten = append(forgotten, s)
		}
	}
	return seeds, forgotten, nil
}

func unretired(b *board.Board, epoch *board.Epoch) int {
	return len(slices.DeleteFunc(slices.Clone(epoch.Members), func(m board.Node) bool { return b.Retired(m.ID()) }))
}

func (n *Node) openWithSeed(b *board.Board, s *board.Stage, seed msss.ShareSeed, previous msss.Link) (msss.Recovered, error) {
	dealt, err := n.dealt(b, s.CID)
	if err != nil {
		return msss.Recovered{}, err
	}
	opened, err := dealer.Open(dealt, seed, previous)
	if err != nil {
		return opened, fault.Unverified.Errorf("%q does not open with its epoch's share seed (%w): revoke it, or forget the seed so that the members are asked", s.Name, err)
	}
	return opened, nil
}

// collectAll runs the rounds side by side, so that operators can approve them in one sitting.
func (n *Node) collectAll(ctx context.Context, stages []*board.Stage, op operation) (map[board.CID]*collection, []*ownRound, error) {
	if len(stages) == 0 {
		return nil, nil, nil
	}
	note(ctx, "this dealer has no share seed for %s, so it asks the members", count(len(stages), "stage"))
	// The longest life, since members' own delays are unknown and there is no flag for it.
	opts := collectOptions{roundTerms: roundTerms{reason: op.reason, life: round.MaxLife}, timeout: op.timeout, began: time.Now()}
	if len(stages) > roundsAtOnce {
		if err := n.announce(ctx, stages, opts.roundTerms); err != nil {
			return nil, nil, err
		}
	}
	results := make([]*collection, len(stages))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(roundsAtOnce)
	for i, s := range stages {
		group.Go(func() (err error) {
			if err = context.Cause(ctx); err == nil {
				results[i], err = n.collect(ctx, s, opts)
			}
			if err != nil {
				return fmt.Errorf("a stage did not open: %w", err)
			}
			return nil
		})
	}
	err := group.Wait()
	collected := map[board.CID]*collection{}
	var rounds []*ownRound
	for _, c := range results {
		if c != nil {
			collected[c.stage.CID], rounds = c, append(rounds, c.ownRound)
		}
	}
	return collected, rounds, err
}

// announce opens the rounds that wait, so that all their delays run at once.
func (n *Node) announce(ctx context.Context, stages []*board.Stage, terms roundTerms) error {
	for _, s := range stages {
		a, err := n.acquire(s, terms)
		if err != nil {
			return err
		}
		n.release(false, a.ownRound)
	}
	n.syncAll(ctx)
	return nil
}
