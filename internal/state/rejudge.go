package state

import (
	"bytes"
	"slices"

	"msssd/internal/store"
	"msssd/protocol/board"
)

// A record's summary is the verdict of the release that stored it. From the first
// record that was not understood, or whose summary is a later release's, those
// verdicts may not be this release's. So that record and all after it are judged
// again from their bytes, at every start until none is left.

// doubtful is a stored record that must be judged again.
type doubtful struct {
	store.Record // without Raw
	// entry is what its summary says, or nil with the cause if that cannot be read.
	entry      *board.Entry
	unreadable error
}

// narrowDoubt leaves only the void records in doubt, if a succession has voided
// all that was not understood: no record that counts descends from those. Else
// one record of a thief's would slow every start for good.
func narrowDoubt(sure []*board.Entry, doubted []doubtful) ([]*board.Entry, []doubtful) {
	unreadable := func(r doubtful) bool { return r.entry == nil }
	if slices.ContainsFunc(doubted, unreadable) || len(doubted) == 0 {
		return sure, doubted
	}
	all := slices.Clone(sure)
	for _, r := range doubted {
		all = append(all, r.entry)
	}
	b, err := board.Load(all)
	if err != nil || !b.Understood() {
		return sure, doubted
	}
	var void []doubtful
	for _, r := range doubted {
		if b.IsVoid(r.ID) {
			void = append(void, r)
		} else {
			sure = append(sure, r.entry)
		}
	}
	return sure, void
}

// rejudge adds to b those of the records, in their stored order, that are valid or not understood.
func (s *State) rejudge(b *board.Board, records []doubtful) (*board.Board, error) {
	for rest := records; len(rest) > 0; {
		var page [][]byte
		for size := 0; len(rest) > 0 && size < PageSize; rest = rest[1:] {
			raw, err := s.records.Raw(rest[0].ID)
			if err != nil {
				return nil, err
			}
			page, size = append(page, raw), size+len(raw)
		}
		intake := b.Take(page)
		for _, err := range intake.Refused {
			s.env.Log.Warn("a stored record is invalid for this release, and is left out", s.env.Cause(err))
		}
		b = intake.Board
	}

	var changed []store.Record
	allTaken := true
	for _, r := range records {
		switch e := b.Entry(r.ID); {
		case e == nil && r.unreadable != nil && b.Understood():
			// A later release took it, and nothing else would keep this node from serving without it.
			return nil, r.unreadable
		case e == nil:
			allTaken = false
		case !bytes.Equal(e.Summary(), r.Summary):
			changed = append(changed, store.Record{ID: r.ID, Summary: e.Summary(), Origin: r.Origin})
		}
	}
	// New summaries would hide the start of the doubt, and so let back in what is left out.
	if allTaken && b.Understood() {
		if err := s.records.Resummarize(changed); err != nil {
			s.env.Log.Warn("cannot note that the board is now understood", s.env.Cause(err))
		}
	}
	return b, nil
}

// heldPins replaces each pin on a record that was left out with that record's parents.
func heldPins(b *board.Board, pins []board.CID, records []doubtful) []board.CID {
	for _, r := range slices.Backward(records) {
		if i := slices.Index(pins, r.ID); i >= 0 && !b.Holds(r.ID) && r.entry != nil {
			pins = board.Set(slices.Replace(pins, i, i+1, r.entry.Parents...))
		}
	}
	return pins
}
