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
		return nil, errors.New("it belongs to another group")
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

	e := &Entry{CID: r.cid, Parents: body.Parents, Height: body.Height, Time: body.Time}
	past := ancestry{b, reachOf(parents)}
	switch {
	case body.Epoch != nil:
		e.Epoch = &Epoch{body.Epoch.Seed, r.nodes}
	case body.Client != nil:
		e.Client = &r.nodes[0]
	case body.Retire != nil:
		e.Retires = *body.Retire
	case body.Stage != nil:
		var err error
		if e.Stage, err = past.stage(r); err != nil {
			return nil, err
		}
		e.Retires.Stages = body.Stage.Retires
	}
	return e, past.checkRetirements(e.Retires)
}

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

func (a ancestry) stage(r *Record) (*Stage, error) {
	header := r.body.Stage.Header
	epoch := a.entry(header.Epoch)
	if epoch == nil || epoch.Epoch == nil {
		return nil, errors.New("its epoch is not among its ancestors")
	}
	if header.After != nil {
		if before := a.entry(*header.After); before == nil || before.Stage == nil {
			return nil, errors.New("the stage that it follows is not among its ancestors")
		}
	}
	for _, id := range header.Policy.Allow {
		if !a.knows(id) {
			return nil, fmt.Errorf("it allows key %s, whose card is not among its ancestors", id.Short())
		}
	}
	dealt, err := r.body.Stage.dealt(epoch.Epoch)
	if err != nil {
		return nil, err
	}
	return &Stage{header, r.cid, r.body.Height, dealt.Context()}, nil
}

func (a ancestry) checkRetirements(op RetireOp) error {
	for _, context := range op.Stages {
		if !slices.ContainsFunc(a.board.byContext.get(context), func(s *Stage) bool { return a.entry(s.CID) != nil }) {
			return errors.New("it retires a stage that is not among its ancestors")
		}
	}
	for _, id := range op.Nodes {
		if id == a.board.Dealer().ID() {
			return errors.New("it retires the dealer")
		}
		if !a.knows(id) {
			return fmt.Errorf("it retires key %s, whose card is not among its ancestors", id.Short())
		}
	}
	return nil
}
