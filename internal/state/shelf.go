package state

import (
	"errors"
	"time"

	"msssd/internal/store"
	"msssd/protocol/round"
)

// loadShelf goes on without what it cannot read. That withholds answers, and releases none.
func (s *State) loadShelf(v *View) {
	values, damage := s.rounds.ShelvedUnder(round.ParcelPrefix)
	shelf, err := round.LoadShelf(values)
	if err = errors.Join(damage, err); err != nil {
		s.env.Log.Warn("some answers that wait here are lost", s.env.Cause(err))
	}
	v.Shelf = shelf
}

// Shelve runs a step on the shelf, stores its change and only then lets it show.
// No other change to the shelf or the ledger comes in between.
func (s *State) Shelve(step func(round.Shelf, round.Member, time.Time) (round.Shelving, error)) error {
	defer s.LockLedger()()
	v := s.View()
	change, err := step(v.Shelf, v.Member(), time.Now())
	if err != nil {
		return err
	}
	var items []store.Item
	for _, item := range change.Items() {
		items = append(items, store.Item(item))
	}
	// Even with no items: what is confirmed again must be known to be on disk.
	if err := s.rounds.Shelve(items); err != nil || len(items) == 0 {
		return err
	}
	s.update(func(v *View) { v.Shelf = v.Shelf.Apply(change) })
	return nil
}

// PruneShelf forgets the answers of rounds that are over.
func (s *State) PruneShelf() error {
	if v := s.View(); len(v.Shelf.Prune(v.Ledger, time.Now()).Items()) == 0 {
		return nil
	}
	return s.Shelve(func(shelf round.Shelf, m round.Member, now time.Time) (round.Shelving, error) {
		return shelf.Prune(m.Ledger, now), nil
	})
}

// Shelved reads one item of the shelf.
func (s *State) Shelved(key []byte) ([]byte, error) { return s.rounds.Shelved(key) }
