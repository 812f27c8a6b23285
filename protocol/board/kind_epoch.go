package board

import (
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// EpochOp hands out shares. Member j sits at Seats[j-1].
type EpochOp struct {
	Seed  msss.EpochSeed `cbor:"seed"`
	Seats []Seat         `cbor:"members"`
}

// Seat is one member's part of an epoch.
type Seat struct {
	Card        []byte         `cbor:"card"`
	ShareHash   msss.ShareHash `cbor:"hash"`
	SealedShare []byte         `cbor:"share"`
}

// Epoch is one set of shares. Member j is Members[j-1].
type Epoch struct {
	Seed    msss.EpochSeed
	Members []Node
}

// Index returns the number of the member with this key, or 0.
func (e *Epoch) Index(id keys.ID) int {
	return 1 + slices.IndexFunc(e.Members, func(n Node) bool { return n.ID() == id })
}

type epochKind struct{}

func (epochKind) inBody(b *Body) bool   { return b.Epoch != nil }
func (epochKind) inEntry(e *Entry) bool { return e.Epoch != nil }

func (epochKind) check(b *Body) ([]Node, error) {
	op := b.Epoch
	if n := len(op.Seats); n < 1 || n > msss.MaxMembers {
		return nil, fmt.Errorf("a group has 1 to %d members, not %d", msss.MaxMembers, n)
	}
	cards := make([][]byte, len(op.Seats))
	for i, seat := range op.Seats {
		if len(seat.SealedShare) != msss.ShareSize+keys.SealOverhead {
			return nil, fmt.Errorf("the sealed share of member %d has the wrong size", i+1)
		}
		cards[i] = seat.Card
	}
	return verifyCards(cards...)
}

func (epochKind) admit(_ ancestry, r *Record, e *Entry) error {
	e.Epoch = &Epoch{r.body.Epoch.Seed, r.nodes}
	return nil
}

func (epochKind) apply(b *Board, e *Entry) {
	if b.current == nil || e.Compare(b.current) > 0 {
		b.current = e
	}
}

func (epochKind) nodes(e *Entry) []Node { return e.Epoch.Members }

func (epochKind) addSummary(b *cryptobyte.Builder, e *Entry) {
	b.AddBytes(e.Epoch.Seed[:])
	for _, member := range e.Epoch.Members {
		addNode(b, member)
	}
}

func (epochKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	e.Epoch = new(Epoch)
	ok := s.CopyBytes(e.Epoch.Seed[:])
	for ok && !s.Empty() {
		var member Node
		ok = readNode(s, &member)
		e.Epoch.Members = append(e.Epoch.Members, member)
	}
	return ok
}

func (epochKind) describe(_ *Board, e *Entry) []string {
	var members []string
	for _, member := range e.Epoch.Members {
		members = append(members, member.withKey())
	}
	return members
}
