package board

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
)

// admit applies the rules that tie a record to those before it. It looks only
// at the record's ancestors, so that every node comes to the same verdict.
func (b *Board) admit(r *Record) (*Entry, error) {
	body, parents := r.body, b.held(r.body.Parents)
	if r.signer != b.signerOf(parents, body.proposer()).ID() {
		return nil, ErrSignature
	}
	past, err := b.pastOf(body, parents)
	if err != nil {
		return nil, err
	}
	for _, n := range r.nodes {
		// A successor may take the name of the dealer before it.
		if err := n.CheckDistinct(past.dealer()); err != nil && body.Succession == nil {
			return nil, err
		}
	}

	bare := Entry{CID: r.cid, Parents: body.Parents, Height: body.Height, Time: body.Time}
	e := bare
	err = r.kind.admit(past, r, &e)
	// What it names may be in an ancestor that is not understood. That excuses no
	// link: the council must go on, and only the dealer may stop a node.
	if err != nil && body.Council == nil && body.Succession == nil && slices.ContainsFunc(b.unknown, func(e *Entry) bool { return past.entry(e.CID) != nil }) {
		return &bare, nil
	}
	return &e, err
}

// signerOf returns who signs a record on top of these parents: the dealer of
// that tenure, or a succession's proposer if it sits on the council.
func (b *Board) signerOf(parents []*vertex, proposer *keys.ID) Node {
	last := lastLinkOf(parents)
	if proposer != nil && last != nil && slices.Contains(last.Council.Members, *proposer) {
		node, _ := b.Node(*proposer)
		return node
	}
	if len(parents) == 0 {
		return b.Dealer()
	}
	return b.dealers[last.tenure()]
}

func (b *Body) proposer() *keys.ID {
	if b.Succession == nil {
		return nil
	}
	return &b.Succession.Proposer
}

// pastOf checks a body's place in the graph, and returns its ancestors.
func (b *Board) pastOf(body Body, parents []*vertex) (ancestry, error) {
	switch {
	case body.Group == nil || *body.Group != b.Group():
		return ancestry{}, errOtherGroup
	case len(parents) != len(body.Parents):
		return ancestry{}, ErrOrphan
	}
	highest := slices.MaxFunc(parents, func(x, y *vertex) int { return x.Compare(y.Entry) })
	if body.Height != highest.Height+1 {
		return ancestry{}, fmt.Errorf("its height is %d, not %d", body.Height, highest.Height+1)
	}
	// A parent from an earlier tenure must be one that the succession kept, and so
	// an ancestor of those from the latest.
	past := b.ancestryOf(parents)
	earlier := func(v *vertex) bool { return v.link.tenure() < past.link.tenure() }
	if slices.ContainsFunc(parents, earlier) {
		kept := reachOf(slices.DeleteFunc(slices.Clone(parents), earlier))
		if slices.ContainsFunc(parents, func(v *vertex) bool { return !kept.has(v) }) {
			return ancestry{}, errors.New("it descends from a void record")
		}
	}
	return past, nil
}

var errOtherGroup = errors.New("it belongs to another group")

// ancestry is a board as the author of one record saw it.
type ancestry struct {
	board *Board
	reach reach
	// link is the end of the council's chain, or nil.
	link *Link
}

func (b *Board) ancestryOf(parents []*vertex) ancestry {
	return ancestry{b, reachOf(parents), lastLinkOf(parents)}
}

func (a ancestry) dealer() Node { return a.board.dealers[a.link.tenure()] }

func (a ancestry) entries() []*Entry { return a.board.within(a.reach) }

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
