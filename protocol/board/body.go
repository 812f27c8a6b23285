package board

import (
	"errors"
	"fmt"
)

// maxTime is the end of the year 9999, the last that RFC 3339 can write.
const maxTime = 253402300799

// check applies the rules that need no other record. It returns the body's
// kind, and the nodes whose cards it holds.
func (b *Body) check() (*kindRow, []Node, error) {
	var present []*kindRow
	for i := range kinds {
		if kinds[i].inBody(b) {
			present = append(present, &kinds[i])
		}
	}
	if len(present) != 1 {
		return nil, nil, fmt.Errorf("it has %d operations, not one", len(present))
	}
	if err := b.checkFrame(); err != nil {
		return nil, nil, err
	}
	nodes, err := present[0].check(b)
	return present[0], nodes, err
}

// checkFrame checks the fields that every record has, in every release.
func (b *Body) checkFrame() error {
	switch first := b.Genesis != nil; {
	case first != (b.Group == nil) || first != (len(b.Parents) == 0) || first != (b.Height == 0):
		return errors.New("a record has a group, parents and a height unless it is the genesis")
	case !ascending(b.Parents):
		return errors.New("its parents are not in ascending order")
	case b.Time < 0 || b.Time > maxTime:
		return errors.New("its time is out of range")
	}
	return nil
}
