package board

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
)

// admit applies the rules that tie a record to those before it. It looks only
// at the record's ancestors, so that every node comes to the same verdict.
func (b *Board) admit(r *Record, parents []*vertex) (*Entry, error) {
	body := r.body
	switch {
	case r.signer != b.Dealer().ID():
		return nil, ErrSignature
	case body.Group == nil || *body.Group != b.Group():
		return nil, errOtherGroup
	case len(parents) != len(body.Parents):
		return nil, ErrOrphan
	}
	highest := slices.MaxFunc(parents, func(x, y *vertex) int { return x.Compare(y.Entry) })
	if body.Height != highest.Height+1 {
		return nil, fmt.Errorf("its height is %d, not %d", body.Height, highest.Height+1)
	}
	for _, n := range r.nodes {
		if err := n.CheckDistinct(b.Dealer()); err != nil {
			return nil, err
		}
	}

	past, bare := ancestry{b, reachOf(parents)}, Entry{CID: r.cid, Parents: body.Parents, Height: body.Height, Time: body.Time}
	e := bare
	err := r.kind.admit(past, r, &e)
	if err != nil && slices.ContainsFunc(b.unknown, func(e *Entry) bool { return past.entry(e.CID) != nil }) {
		return &bare, nil // what it names may be in the ancestor that is not understood
	}
	return &e, err
}

var errOtherGroup = errors.New("it belongs to another group")

// ancestry is a board as the author of one record saw it.
type ancestry struct {
	board *Board
	reach reach
}

func (a ancestry) entry(id CID) *Entry {
	if v := a.board.vertices.get(id); v != nil && a.reach.has(v) {
		return v.Entry
	}
	return nil
}

func (a ancestry) knows(id keys.ID) bool { return slices.ContainsFunc(a.board.cards[id], a.reach.has) }

// seats reports whether a key is a member of some epoch.
func (a ancestry) seats(id keys.ID) bool {
	return slices.ContainsFunc(a.board.cards[id], func(v *vertex) bool { return v.Epoch != nil && a.reach.has(v) })
}
