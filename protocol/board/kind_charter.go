package board

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"msssd/internal/codec"
	"msssd/protocol/quorum"
)

// CharterOp publishes a version of a safe's terms. All but a safe's first carry
// endorsements that satisfy the quorum of each charter that they follow.
type CharterOp struct {
	Terms        CharterTerms  `cbor:"terms"`
	Endorsements []Endorsement `cbor:"endorsements"` // by ascending key
}

type charterKind struct{}

func (charterKind) inBody(b *Body) bool   { return b.Charter != nil }
func (charterKind) inEntry(e *Entry) bool { return e.Charter != nil }

func (charterKind) check(b *Body) ([]Node, error) {
	if len(b.Charter.Terms.Follows) == 0 && len(b.Charter.Endorsements) > 0 {
		return nil, errors.New("a safe's first charter has no endorsements")
	}
	_, err := b.Charter.Terms.Check()
	return nil, err
}

func (charterKind) admit(past ancestry, r *Record, e *Entry) error {
	op := r.body.Charter
	c, err := past.place(op.Terms)
	if err != nil {
		return err
	}
	if e.Charter = c; len(c.Follows) == 0 {
		return nil
	}
	return past.board.checkEndorsements(c.ID, past.board.Endorsers(c), op.Endorsements)
}

// Propose returns the charter that these terms would be on top of this board.
func (b *Board) Propose(terms CharterTerms) (*Charter, error) {
	return b.ancestryOf(b.held(b.Heads())).place(terms)
}

// Endorsers returns whose endorsements a charter needs: a quorum of each that it follows.
func (b *Board) Endorsers(c *Charter) quorum.Quorum {
	each := make([]quorum.Quorum, len(c.Follows))
	for i, id := range c.Follows {
		each[i] = b.Charter(id).Quorum
	}
	return quorum.All(each...)
}

func (a ancestry) charter(id CharterID) *Charter {
	if !slices.ContainsFunc(a.board.safes.records.get(id), func(e *Entry) bool { return a.entry(e.CID) != nil }) {
		return nil
	}
	return a.board.Charter(id)
}

// lineage finds the safe and the version of some terms, among the charters that find knows.
func lineage(group CID, terms CharterTerms, find func(CharterID) *Charter) (*Charter, error) {
	q, err := terms.Check()
	if err != nil {
		return nil, err
	}
	id := terms.ID(group)
	c := &Charter{CharterTerms: terms, ID: id, Safe: id, Version: 1, Quorum: q}
	for i, followed := range terms.Follows {
		before := find(followed)
		switch {
		case before == nil:
			return nil, errors.New("a charter that it follows is not among its ancestors")
		case before.Name != terms.Name || i > 0 && before.Safe != c.Safe:
			return nil, errors.New("a charter that it follows belongs to another safe")
		}
		c.Safe, c.Version = before.Safe, max(c.Version, before.Version+1)
	}
	return c, nil
}

// place is lineage, for terms that name only nodes which the ancestors know.
func (a ancestry) place(terms CharterTerms) (*Charter, error) {
	c, err := lineage(a.board.Group(), terms, a.charter)
	if err != nil {
		return nil, err
	}
	for _, holder := range terms.Holders {
		if !a.seats(holder) {
			return nil, fmt.Errorf("its holder %s is a member of no epoch among its ancestors", holder.Short())
		}
	}
	for _, key := range slices.Concat(terms.Allow, terms.Unattended) {
		if !a.knows(key) {
			return nil, fmt.Errorf("it allows key %s, whose card is not among its ancestors", key.Short())
		}
	}
	return c, nil
}

func (charterKind) apply(b *Board, e *Entry) {
	c, s := e.Charter, &b.safes
	earlier := s.records.get(c.ID)
	if s.records.set(c.ID, extended(earlier, e)); len(earlier) > 0 {
		return
	}
	s.all = append(s.all, c) // fork clipped it
	for _, id := range c.Follows {
		s.followers.set(id, extended(s.followers.get(id), c))
	}
}

func (charterKind) nodes(*Entry) []Node { return nil }

func (charterKind) addSummary(b *cryptobyte.Builder, e *Entry) {
	c := e.Charter
	b.AddBytes(c.ID[:])
	b.AddBytes(c.Safe[:])
	b.AddUint64(c.Version)
	addText(b, string(codec.Encode(c.CharterTerms)))
}

func (charterKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	c, terms := new(Charter), ""
	if !s.CopyBytes(c.ID[:]) || !s.CopyBytes(c.Safe[:]) || !s.ReadUint64(&c.Version) || !readText(s, &terms) {
		return false
	}
	var err error
	if c.CharterTerms, err = codec.Decode[CharterTerms]([]byte(terms)); err == nil {
		c.Quorum, err = c.Check()
	}
	e.Charter = c
	return err == nil
}

func (charterKind) describe(b *Board, e *Entry) []string {
	c := e.Charter
	terms := []string{fmt.Sprintf("safe %s version %d (%s)", c.Name, c.Version, c.ID.Short()), "quorum " + c.Quorum.Format(b.Mention)}
	if allow := b.AllowList(c); !slices.Equal(allow, []string{HoldersWord}) {
		terms = append(terms, "allows "+cmp.Or(strings.Join(allow, " "), "only owners"))
	}
	if unattended := b.UnattendedList(c); len(unattended) > 0 {
		terms = append(terms, "unattended "+strings.Join(unattended, " "))
	}
	if c.Delay() > 0 {
		terms = append(terms, "delay "+c.Delay().String())
	}
	return terms
}

// CharterIn returns the charter, with its endorsements, in a record of this board.
func (b *Board) CharterIn(raw []byte) (*CharterOp, error) {
	if e := b.Entry(CIDOf(raw)); e == nil || e.Charter == nil {
		return nil, fmt.Errorf("record %s is not a charter on this board", CIDOf(raw))
	}
	body, err := decodeBody(raw)
	return body.Charter, err
}
