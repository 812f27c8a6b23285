package state

import (
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Behind reports whether this node has seen records that it could not store. Any
// of them may be a revocation, so it releases nothing until a sync brings them again.
func (v *View) Behind() bool { return len(v.unstored) > 0 && len(v.Pins) == 0 }

// missedHead is a record that did not reach the disk, and the dealer of its time.
type missedHead struct {
	record board.CID
	dealer keys.ID
}

// noteUnstored remembers the heads of a board that did not reach the disk.
func (s *State) noteUnstored(wanted *board.Board) {
	s.update(func(v *View) {
		for _, id := range wanted.Heads() {
			if head := (missedHead{id, wanted.Dealer().ID()}); !v.Full.Holds(id) && !slices.Contains(v.unstored, head) {
				v.unstored = append(slices.Clip(v.unstored), head)
			}
		}
	})
}

// unstoredAfter returns those that are still missed once the board is full. One
// that a succession has voided is not, since no sync need bring it again.
func (v *View) unstoredAfter(full *board.Board) []missedHead {
	return slices.DeleteFunc(slices.Clone(v.unstored), func(head missedHead) bool { return full.Holds(head.record) || full.Retired(head.dealer) })
}
