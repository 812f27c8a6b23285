package board

import (
	"cmp"
	"errors"
	"slices"
)

// enoughRefusals ends TakeStored, whose caller wants all of the records or none.
const enoughRefusals = 256

// TakeStored is [Board.Take] for more records than fit in memory. It reads each
// new one twice, leaves Records empty, and gives up once it has refused many.
// It fails only if read does.
func (b *Board) TakeStored(ids [][32]byte, read func(id [32]byte) ([]byte, error)) (Intake, error) {
	type waiting struct {
		height uint64
		id     *[32]byte
	}
	var queue []waiting
	for i, id := range ids {
		if b.Holds(id) {
			continue
		}
		raw, err := read(id)
		if err != nil {
			return Intake{}, err
		}
		queue = append(queue, waiting{offerOf(id, raw).Body.Height, &ids[i]})
	}
	slices.SortStableFunc(queue, func(x, y waiting) int { return cmp.Compare(x.height, y.height) })

	t := taking{Intake: Intake{Board: b}, start: b}
	for _, next := range queue {
		if t.Board.Holds(*next.id) {
			continue
		}
		raw, err := read(*next.id)
		if err != nil {
			return Intake{}, err
		}
		o := offerOf(CIDOf(raw), raw)
		if o.id != *next.id {
			return Intake{}, errors.New("a record does not match its id")
		}
		t.note(o.id, nil, t.takeAfterRepeats(o, true))
		if t.Records = nil; len(t.Refused) == enoughRefusals {
			break
		}
	}
	t.takeLeftRepeats(true)
	t.Records = nil
	return t.done(), nil
}
