package board

import (
	"errors"
	"slices"
)

// A succession's proposer can sign it again and again, and each signature makes
// another record of that link. They change no state, but would fill disks and
// the parents of the dealer's next record. So a board takes a few, and beyond
// those only the ones that a valid record descends from.

// maxRepeats is how many records of one succession a board takes for their own sake.
const maxRepeats = 4

// ErrRepeat reports one record too many of a succession that the board has.
var ErrRepeat = errors.New("it repeats a succession of which the board has enough records")

func (b *Board) repeats(r *Record) bool {
	return r.body.Succession != nil && b.HasLink(r.body.LinkID())
}

// takeAfterRepeats takes a record together with the waiting repeats that are its parents, or takes none.
func (t *taking) takeAfterRepeats(o offer, voidToo bool) error {
	isParent := func(r *Record) bool { return slices.Contains(o.Body.Parents, r.cid) }
	if !slices.ContainsFunc(t.repeats, isParent) {
		return t.take(o, voidToo)
	}
	trial := taking{Intake: Intake{Board: t.Board}, start: t.Board}
	for _, r := range t.repeats {
		if isParent(r) && trial.add(r) != nil {
			return ErrOrphan
		}
	}
	if err := trial.take(o, voidToo); err != nil {
		return err
	}
	t.Board, t.withVoid, t.repeats = trial.Board, nil, slices.DeleteFunc(t.repeats, isParent)
	t.Added, t.Records = append(t.Added, trial.Added...), append(t.Records, trial.Records...)
	return nil
}

// takeLeftRepeats takes those that no record needs, while there is room. What a
// board took in several steps fits a new one in one, so an export always loads.
func (t *taking) takeLeftRepeats(voidToo bool) {
	for _, r := range t.repeats {
		link, err := r.body.LinkID(), ErrRepeat
		switch {
		case !voidToo && t.Board.wouldBeVoid(r):
			err = ErrVoid
		case recordsOf(link, t.Board.held(t.Board.heads)) < maxRepeats && recordsOf(link, t.start.successions()) < maxRepeats:
			err = t.add(r)
		}
		t.note(r.cid, r.body.Parents, err)
	}
}

// successions returns the records that hold a dealer's card.
func (b *Board) successions() []*vertex {
	var found []*vertex
	for _, dealer := range b.dealers[1:] {
		found = append(found, b.WithVoid().cards[dealer.ID()]...)
	}
	return found
}

func recordsOf(link LinkID, among []*vertex) (count int) {
	for _, v := range among {
		if v.Link != nil && v.Link.ID == link {
			count++
		}
	}
	return count
}
