// Package keeper serves the answers that wait: it leaves this member's answers with
// the other members, and keeps theirs for the requesters. Package round makes every
// decision; this one gives it the disk, the peers and the clock.
package keeper

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/crypto/keys"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/round"
)

const (
	// holdFor is how long a keeper holds a call for offers that have not changed.
	holdFor = 20 * time.Second
	// settle folds a burst of changes into one look at the shelf.
	settle = 50 * time.Millisecond
)

// Keeper keeps other members' answers. It is safe for concurrent use, and has no lock.
type Keeper struct {
	env   *part.Env
	state *state.State
	peers *peering.Peers
}

// New returns the part.
func New(env *part.Env, s *state.State, peers *peering.Peers) *Keeper {
	return &Keeper{env: env, state: s, peers: peers}
}

// Keep stores the answers that a member hands over, and says why not of the others.
func (k *Keeper) Keep(from keys.ID, handed []round.Handed) (whys []round.Why, err error) {
	err = k.state.Shelve(func(shelf round.Shelf, m round.Member, now time.Time) (change round.Shelving, _ error) {
		change, whys = shelf.Keep(m, from, handed, now)
		return change, nil
	})
	if err != nil {
		k.env.Log.Error("cannot keep another member's answer", k.env.Cause(err))
	}
	return whys, err
}

// Offers lists a requester's rounds for which this node keeps answers. While that
// is the list which the requester has seen, it waits a while for another.
func (k *Keeper) Offers(ctx context.Context, requester keys.ID, seen func([]round.Offer) bool) ([]round.Offer, error) {
	giveUp := time.After(holdFor)
	for {
		v := k.state.View()
		offers := v.Shelf.Offers(v.Member(), requester)
		if !seen(offers) {
			return offers, nil
		}
		select {
		case <-v.Outdated():
			work.Pause(ctx, settle)
		case <-giveUp:
			return offers, nil
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// Deliver gives a requester the answers that it wants, where this node's own checks let it.
// The rounds share one sync, and go side by side so that they share writes too.
func (k *Keeper) Deliver(wanted []peering.Wanted) ([]round.Delivery, error) {
	deliveries := make([]round.Delivery, len(wanted))
	// The sync begins once every round has been judged, so that no delay ends after its start.
	var judging sync.WaitGroup
	judging.Add(len(wanted))
	syncOnce := sync.OnceValue(func() error {
		judging.Wait()
		return k.peers.SyncAfresh()
	})
	var group errgroup.Group
	for i, w := range wanted {
		group.Go(func() (err error) {
			judged := sync.OnceFunc(judging.Done)
			defer judged()
			host := lent{k, func() error {
				judged()
				return syncOnce()
			}}
			deliveries[i], err = round.Deliver(host, w.Request, w.Authors)
			return err
		})
	}
	return deliveries, group.Wait()
}

// Stranded lists the answers that were handed over in open rounds which the board now rules out.
func (k *Keeper) Stranded() []round.Parcel {
	v := k.state.View()
	return v.Shelf.Stranded(v.Member(), time.Now())
}

// lent lends the node to round.Deliver.
type lent struct {
	k    *Keeper
	sync func() error
}

func (l lent) Member() round.Member                          { return l.k.state.View().Member() }
func (l lent) Shelf() round.Shelf                            { return l.k.state.View().Shelf }
func (l lent) Now() time.Time                                { return time.Now() }
func (l lent) Sync() error                                   { return l.sync() }
func (l lent) Ration(r *round.Request, c round.Change) error { return l.k.state.Charge(r, c) }
func (l lent) LockLedger() (unlock func())                   { return l.k.state.LockLedger() }
func (l lent) Store(c round.Change) error                    { return l.k.state.Commit(c) }

func (l lent) Shelved(key []byte) ([]byte, error) {
	value, err := l.k.state.Shelved(key)
	if err != nil {
		l.k.env.Log.Error("cannot read a kept answer", l.k.env.Cause(err))
	}
	return value, err
}
