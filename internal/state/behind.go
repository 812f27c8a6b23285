package state

import (
	"slices"

	"msssd/protocol/board"
)

// Behind reports whether this node has seen records that it could not store. Any
// of them may be a revocation, so it releases nothing until a sync brings them again.
func (v *View) Behind() bool { return len(v.unstored) > 0 && len(v.Pins) == 0 }

// noteUnstored remembers the heads of a board that did not reach the disk.
func (s *State) noteUnstored(wanted *board.Board) {
	s.update(func(v *View) {
		lacking := slices.DeleteFunc(wanted.Heads(), func(id board.CID) bool { return v.Full.Holds(id) })
		v.unstored = board.Set(slices.Concat(v.unstored, lacking))
	})
}

// unstoredAfter returns those that are still missed once the board is full. A
// succession may have voided them, and then no sync brings them again.
func (v *View) unstoredAfter(full *board.Board) []board.CID {
	if full.Dealer().ID() != v.Full.Dealer().ID() {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(v.unstored), func(id board.CID) bool { return full.Holds(id) })
}
