package board

import (
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"

	"msssd/protocol/quorum"
)

// CouncilOp sets the council. All but the first carry the endorsements of the one before.
type CouncilOp struct {
	Previous     LinkID        `cbor:"previous,omitzero"`
	Council      Council       `cbor:"council"`
	Endorsements []Endorsement `cbor:"endorsements"` // by ascending key
}

// Check refuses a council in which two groups with no member in common could each decide.
func (c Council) Check() error {
	switch n := len(c.Members); {
	case n < 1 || n > quorum.MaxHolders:
		return fmt.Errorf("a council has 1 to %d members, not %d", quorum.MaxHolders, n)
	case len(Set(c.Members)) != n:
		return errors.New("a member stands twice in the council")
	case c.Threshold <= n/2 || c.Threshold > n:
		return fmt.Errorf("a council of %d needs a threshold above half, from %d to %d, not %d", n, n/2+1, n, c.Threshold)
	}
	return nil
}

type councilKind struct{}

func (councilKind) inBody(b *Body) bool   { return b.Council != nil }
func (councilKind) inEntry(e *Entry) bool { return e.Link != nil && e.Link.Succession == nil }

func (councilKind) check(b *Body) ([]Node, error) { return nil, b.Council.Council.Check() }

func (councilKind) admit(past ancestry, r *Record, e *Entry) (err error) {
	if e.Link, err = past.council(r.body); err != nil {
		return err
	}
	return past.join(e.Link, r.body.Council.Endorsements)
}

func (a ancestry) council(body Body) (*Link, error) {
	l, err := a.follow(body, body.Council.Previous)
	if err != nil {
		return nil, err
	}
	l.Council = body.Council.Council
	for _, id := range l.Council.Members {
		if !a.seats(id) {
			return nil, fmt.Errorf("its member %s is a member of no epoch among its ancestors", id.Short())
		}
	}
	return l, nil
}

// apply has nothing to do: the chain grows with the graph, since it decides what counts.
func (councilKind) apply(*Board, *Entry) {}

func (councilKind) nodes(*Entry) []Node { return nil }

func (councilKind) addSummary(b *cryptobyte.Builder, e *Entry) { addLink(b, e.Link) }

func (councilKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	e.Link = new(Link)
	return readLink(s, e.Link)
}

func (councilKind) describe(b *Board, e *Entry) []string {
	return []string{e.Link.Council.Quorum().Format(b.Mention)}
}
