package board

import (
	"cmp"
	"fmt"
	"slices"
)

// Intake is what a board made of records that were offered to it.
type Intake struct {
	// Board holds the old records and the added ones.
	Board *Board
	// Added lists the new entries, parents first, and Records their records.
	Added   []*Entry
	Records []*Record
	// Refused says why each of the others is invalid, or an orphan.
	Refused []error
}

// Take verifies records from anywhere, in any order. It adds each that is valid
// or not understood, whatever stands beside it.
func (b *Board) Take(raws [][]byte) Intake {
	var records []*Record
	var refused []error
	offered := make(map[CID]bool, len(raws))
	for _, raw := range raws {
		id := CIDOf(raw)
		if offered[id] || b.vertices.get(id) != nil {
			continue
		}
		offered[id] = true
		if r, err := verifyLater(b.Dealer().Public, raw); err != nil {
			refused = append(refused, fmt.Errorf("record %s: %w", id, err))
		} else {
			records = append(records, r)
		}
	}
	in := b.take(records)
	in.Refused = append(refused, in.Refused...)
	return in
}

// With returns the board that also holds records, in whatever order they are
// given, and the entries that are new, parents first. If one record is invalid
// or an orphan, it takes none.
func (b *Board) With(records ...*Record) (*Board, []*Entry, error) {
	in := b.take(records)
	if len(in.Refused) > 0 {
		return nil, nil, in.Refused[0]
	}
	return in.Board, in.Added, nil
}

func (b *Board) take(records []*Record) Intake {
	in := Intake{Board: b}
	for _, r := range slices.SortedFunc(slices.Values(records), func(x, y *Record) int { return cmp.Compare(x.body.Height, y.body.Height) }) {
		if in.Board.vertices.get(r.cid) != nil {
			continue
		}
		parents := in.Board.held(r.body.Parents)
		e, err := in.Board.admit(r, parents)
		if err != nil {
			in.Refused = append(in.Refused, fmt.Errorf("record %s: %w", r.cid, err))
			continue
		}
		if in.Board == b {
			in.Board = b.clone()
		}
		in.Board.apply(in.Board.place(e, parents))
		in.Added, in.Records = append(in.Added, e), append(in.Records, r)
	}
	if in.Board != b {
		in.Board.settle()
	}
	return in
}
