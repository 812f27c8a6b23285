package board

import (
	"encoding/hex"
	"errors"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/keys"
	"msssd/protocol/quorum"
)

// LinkID is the hash of a link's proposal: its whole body but the endorsements.
// Two records of one proposal are one link.
type LinkID [32]byte

func (id LinkID) String() string { return hex.EncodeToString(id[:]) }

// Short returns the digits that people compare.
func (id LinkID) Short() string { return id.String()[:shortID] }

// Link is one step of the council's chain: a council, or a succession.
type Link struct {
	ID LinkID
	// Previous is zero in the first council.
	Previous LinkID
	// Place counts the links before this one, and Tenure the successions up to and including it.
	Place, Tenure int
	// Council is the one that sits from here on.
	Council Council
	// Succession is nil in a link that sets a council.
	Succession *Succession
}

// Council is a list of members, more than half of whom can replace the dealer.
type Council struct {
	Threshold int       `cbor:"t"`
	Members   []keys.ID `cbor:"members"`
}

// Quorum returns whose endorsements the next link needs.
func (c Council) Quorum() quorum.Quorum { return quorum.Threshold(c.Threshold, c.Members) }

// Succession is the appointment of a dealer.
type Succession struct {
	Dealer   Node
	Proposer keys.ID
}

// ErrOtherChain reports a link that is valid in itself, but is not in a board's
// chain and does not follow its end. This is the one verdict that depends on the
// order of arrival: without it a stolen key, or a council of long ago, could
// start another history.
var ErrOtherChain = errors.New("it starts another history of the council than the one held here")

// Links returns the council's chain, oldest first. A pin does not shorten it.
func (b *Board) Links() []*Link { return slices.Clone(b.links) }

// LastLink returns the end of the council's chain, or nil if no council was set.
func (b *Board) LastLink() *Link {
	if len(b.links) == 0 {
		return nil
	}
	return b.links[len(b.links)-1]
}

// HasLink reports whether a link is in the chain.
func (b *Board) HasLink(id LinkID) bool {
	return slices.ContainsFunc(b.links, func(l *Link) bool { return l.ID == id })
}

// InCouncil reports whether a key sits on the council, retired or not.
func (b *Board) InCouncil(id keys.ID) bool {
	last := b.LastLink()
	return last != nil && slices.Contains(last.Council.Members, id)
}

// Councillors returns the council's members, retired or not.
func (b *Board) Councillors() []Node {
	var nodes []Node
	if last := b.LastLink(); last != nil {
		for _, id := range last.Council.Members {
			node, _ := b.Whole().Node(id)
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// Dealers returns every dealer that the group has had, the present one last.
func (b *Board) Dealers() []Node { return slices.Clone(b.dealers) }

// AppointedBeyondPin reports whether a key is the dealer by a succession that lies outside the pin.
func (b *Board) AppointedBeyondPin(id keys.ID) bool {
	appoints := func(v *vertex) bool { return v.Link != nil && v.Link.Succession != nil }
	return len(b.dealers) > 1 && id == b.Dealer().ID() && !slices.ContainsFunc(b.cards[id], appoints)
}

// DealerOf returns the dealer in whose tenure a record of this board was
// written. A succession opens the tenure of the dealer that it appoints.
func (b *Board) DealerOf(e *Entry) Node { return b.dealers[b.vertices.get(e.CID).link.tenure()] }

// tenure counts the successions up to a link, which may be nil.
func (l *Link) tenure() int {
	if l == nil {
		return 0
	}
	return l.Tenure
}

// lastLinkOf returns the latest link among some records and their ancestors, or nil.
func lastLinkOf(tips []*vertex) (last *Link) {
	for _, v := range tips {
		if v.link != nil && (last == nil || v.link.Place > last.Place) {
			last = v.link
		}
	}
	return last
}

// fits reports whether a link is in the chain, or follows its end.
func (b *Board) fits(l *Link) bool {
	if l.Place < len(b.links) {
		return b.links[l.Place].ID == l.ID
	}
	return l.Place == len(b.links)
}

// extendChain takes a link that fits.
func (b *Board) extendChain(l *Link) {
	if l.Place < len(b.links) {
		return
	}
	b.links = extended(b.links, l)
	if l.Succession != nil {
		b.dealers = extended(b.dealers, l.Succession.Dealer)
	}
}

// follow starts the link that a body proposes.
func (a ancestry) follow(body Body, previous LinkID) (*Link, error) {
	l := &Link{ID: body.LinkID(), Previous: previous}
	if a.link != nil {
		l.Place, l.Tenure, l.Council = a.link.Place+1, a.link.Tenure, a.link.Council
	}
	if a.link == nil && previous != (LinkID{}) || a.link != nil && previous != a.link.ID {
		return nil, errors.New("the link that it follows is not the last among its ancestors")
	}
	return l, nil
}

// join checks a link's endorsements, and then its place in the chain.
func (a ancestry) join(l *Link, endorsements []Endorsement) error {
	switch {
	case a.link == nil && len(endorsements) > 0:
		return errors.New("the first council has no endorsements")
	case a.link != nil:
		if err := a.board.checkEndorsements(l.ID, a.link.Council.Quorum(), endorsements); err != nil {
			return err
		}
	}
	if !a.board.fits(l) {
		return ErrOtherChain
	}
	return nil
}

func addLink(b *cryptobyte.Builder, l *Link) {
	b.AddBytes(l.ID[:])
	b.AddBytes(l.Previous[:])
	b.AddUint32(uint32(l.Place))
	b.AddUint32(uint32(l.Tenure))
	b.AddUint8(uint8(l.Council.Threshold))
	addIDs(b, l.Council.Members)
}

func readLink(s *cryptobyte.String, l *Link) bool {
	var place, tenure uint32
	var threshold uint8
	ok := s.CopyBytes(l.ID[:]) && s.CopyBytes(l.Previous[:]) && s.ReadUint32(&place) && s.ReadUint32(&tenure) && s.ReadUint8(&threshold) && readIDs(s, &l.Council.Members)
	l.Place, l.Tenure, l.Council.Threshold = int(place), int(tenure), int(threshold)
	return ok && l.Council.Check() == nil
}
