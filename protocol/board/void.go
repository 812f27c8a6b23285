package board

import (
	"errors"
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// A record of a former dealer that the last succession does not descend from is
// void. It stays in the graph, so that exports keep it and a pin can reach it,
// but adds nothing to the state.

// cut is what the last succession keeps. Its zero value voids nothing.
type cut struct {
	tenure int
	kept   reach
}

func (c cut) voids(v *vertex) bool { return v.link.tenure() < c.tenure && !c.kept.has(v) }

// ErrVoid reports a record that a former dealer wrote and the council did not keep.
var ErrVoid = errors.New("it is void: the council has replaced the dealer that signed it")

// IsVoid reports whether a record of this board is void.
func (b *Board) IsVoid(id CID) bool {
	if b.cut.tenure == 0 {
		return false
	}
	v := b.vertices.get(id)
	return v != nil && b.cut.voids(v)
}

// VoidHeads returns the void records that no other names as a parent, in ascending order.
func (b *Board) VoidHeads() []CID {
	return slices.DeleteFunc(slices.Clone(b.heads), func(id CID) bool { return !b.IsVoid(id) })
}

// VoidBeyond is [Board.Beyond] for the void records. With no ids it returns them all.
func (b *Board) VoidBeyond(have []CID) []*Entry {
	if len(b.VoidHeads()) == 0 {
		return nil
	}
	return b.beyond(have, b.cut.voids)
}

// WithVoid returns the board as it would be if its void records counted. The
// dealer and the council are the same.
func (b *Board) WithVoid() *Board {
	if b.withVoid == nil {
		return b
	}
	return b.withVoid()
}

// Consent is an operator's leave for a succession to void the records that were shown.
type Consent struct {
	Link LinkID `cbor:"link"`
	// Shown stands for these records and their ancestors.
	Shown []CID `cbor:"shown"`
}

// Unconsented returns the void records that no consent covers, oldest first.
func (b *Board) Unconsented(consents []Consent) []*Entry {
	var shown []CID
	for _, c := range consents {
		i := slices.IndexFunc(b.links, func(l *Link) bool { return l.ID == c.Link && l.Succession != nil })
		for _, v := range b.held(c.Shown) {
			// Leave for one succession is none for what a later one voids.
			if i >= 0 && v.link.tenure() < b.links[i].Tenure {
				shown = append(shown, v.CID)
			}
		}
	}
	return b.VoidBeyond(shown)
}

// LastSuccession returns the link that appointed the present dealer, or nil.
func (b *Board) LastSuccession() *Link {
	for _, l := range slices.Backward(b.links) {
		if l.Succession != nil {
			return l
		}
	}
	return nil
}

// SeeksVoid reports whether a node with these consents still takes void records
// from members. It must learn of a revocation that the council left out, until
// its operator has had a say; after that a stolen key must not trouble it again.
func (b *Board) SeeksVoid(consents []Consent) bool {
	last := b.LastSuccession()
	return last != nil && !slices.ContainsFunc(consents, func(c Consent) bool { return c.Link == last.ID })
}

// Guard returns the board as it would be if the void records that no consent
// covers still counted, or nil if there are none.
func (b *Board) Guard(consents []Consent) *Board {
	unconsented, charters := map[CID]bool{}, false
	for _, e := range b.Unconsented(consents) {
		unconsented[e.CID], charters = true, charters || e.Charter != nil
	}
	if len(unconsented) == 0 {
		return nil
	}
	// A charter bears on a safe only through those that it follows.
	return b.recount(b.Entries(), func(e *Entry) bool { return !b.IsVoid(e.CID) || unconsented[e.CID] || charters && e.Charter != nil })
}

// CheckVoidCharters refuses to seal under c while a void charter that no consent
// covers belongs to its safe or bears its name. The council may have turned the
// board back to holders who were replaced.
func (b *Board) CheckVoidCharters(c *Charter, consents []Consent) error {
	for _, e := range b.Unconsented(consents) {
		if void := e.Charter; void != nil && void.Name == c.Name && b.Charter(void.ID) == nil {
			return fault.Refused.Because(reason.VoidCharter, api.Fields{Stage: c.Name},
				"the council has voided %s (%s), so a new file could go to other holders than you expect", void.Label(), void.ID.Short())
		}
	}
	return nil
}
