package round

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/protocol/board"
)

// maxKept is how many answers of one author a node keeps at once, and how many
// of its own it leaves.
const maxKept = 8192

// Parcel describes one member's answer in one round: another's that this node
// keeps, or its own that it is to leave. It holds no part of the answer.
type Parcel struct {
	Round     ID        `cbor:"round"`
	Author    keys.ID   `cbor:"author"`
	Requester keys.ID   `cbor:"requester"`
	Stage     board.CID `cbor:"stage,omitzero"`
	Topic     Topic     `cbor:"topic,omitzero"`
	Owners    []keys.ID `cbor:"owners,omitempty"`
	Made      millis    `cbor:"made"`
	Expires   millis    `cbor:"expires"`
	// Keepers have confirmed that they keep this node's own answer.
	Keepers []keys.ID `cbor:"keepers,omitempty"`
}

// Parcel describes the answer of one member to the request.
func (r *Request) Parcel(author keys.ID) Parcel {
	p := Parcel{Round: r.id, Author: author, Requester: r.author, Stage: r.says.Stage, Topic: r.topic, Made: r.says.Made, Expires: r.says.Expires}
	if r.label != nil {
		p.Owners = r.label.Owners
	}
	return p
}

// A shelf, like a ledger, holds only a requester's highest round on each subject.
type parcelKey struct {
	requester, author keys.ID
	subject           SubjectID
}

func (p Parcel) key() parcelKey { return parcelKey{p.Requester, p.Author, subjectID(p.Stage, p.Topic)} }

func (p Parcel) place() place { return place{p.Made, p.Round} }

// The prefixes of a shelf's items. Only parcels are loaded, since answers are large.
const (
	ParcelPrefix = "parcel/"
	answerPrefix = "answer/"
)

func (k parcelKey) under(prefix string) []byte {
	return slices.Concat([]byte(prefix), k.requester[:], k.subject[:], k.author[:])
}

// Subject returns as much of the round's subject as is needed to apply its terms, or nil if b lacks it.
func (p Parcel) Subject(b *board.Board) Subject {
	if p.Topic != (Topic{}) && p.Topic.Kind != AboutFile { // a parcel can be another node's word
		return nil
	}
	subject := outline(b, p.Stage, p.Topic)
	if file, ok := subject.(*File); ok {
		file.Owners = p.Owners
	}
	return subject
}

// RuledOut reports whether a keeper that holds board b would never deliver the answer.
func (p Parcel) RuledOut(b *board.Board) bool {
	subject := p.Subject(b)
	return subject == nil || Objection(b, subject, p.Requester) != "" || b.Retired(p.Author)
}

func (p Parcel) over(l Ledger, now time.Time) bool {
	if now.After(p.Expires.time().Add(Slack)) {
		return true
	}
	s := l.slot(p.Requester, p.key().subject)
	if s == nil {
		return false
	}
	order := s.place().compare(p.place())
	return order > 0 || order == 0 && s.end != nil
}

// Shelf is what a node remembers of answers that wait for their requesters. It is
// immutable, and its zero value is empty.
type Shelf struct {
	parcels map[parcelKey]Parcel
}

// Empty reports whether the node neither keeps nor leaves any answer.
func (s Shelf) Empty() bool { return len(s.parcels) == 0 }

// Find returns the parcel of one author's answer to a request.
func (s Shelf) Find(r *Request, author keys.ID) (Parcel, bool) {
	p, found := s.parcels[parcelKey{r.author, author, r.SubjectID()}]
	if !found || p.Round != r.id {
		return Parcel{}, false
	}
	return p, true
}

// those returns some parcels, oldest round first.
func (s Shelf) those(wanted func(Parcel) bool) []Parcel {
	var list []Parcel
	for _, p := range s.parcels {
		if wanted(p) {
			list = append(list, p)
		}
	}
	slices.SortFunc(list, func(x, y Parcel) int {
		return cmp.Or(x.place().compare(y.place()), bytes.Compare(x.Author[:], y.Author[:]))
	})
	return list
}

func (s Shelf) count(author keys.ID) (n int) {
	for key := range s.parcels {
		if key.author == author {
			n++
		}
	}
	return n
}

// Offer says how many answers a keeper has for a round.
type Offer struct {
	Round   ID     `cbor:"round"`
	Answers uint64 `cbor:"answers"`
}

// Offers lists a requester's rounds for which m keeps answers of other members, oldest first.
func (s Shelf) Offers(m Member, requester keys.ID) (offers []Offer) {
	self := m.Identity.ID()
	for _, p := range s.those(func(p Parcel) bool { return p.Requester == requester && p.Author != self }) {
		if last := len(offers) - 1; last >= 0 && offers[last].Round == p.Round {
			offers[last].Answers++
		} else {
			offers = append(offers, Offer{p.Round, 1})
		}
	}
	return offers
}

// Stranded lists the answers of open rounds that m keeps or has released to be
// kept, and that its board now rules out. A keeper with an older board would still deliver them.
func (s Shelf) Stranded(m Member, now time.Time) []Parcel {
	return s.those(func(p Parcel) bool {
		slot := m.Ledger.slot(p.Requester, p.key().subject)
		gone := p.Author != m.Identity.ID() || slot != nil && slot.verdict == released
		return gone && !p.over(m.Ledger, now) && p.RuledOut(m.whole())
	})
}

// Shelving is a change to a shelf. The caller stores its items in one transaction,
// and lets no other change in between the step and [Shelf.Apply].
type Shelving struct {
	put     []Parcel
	answers map[parcelKey][]byte
	dropped []parcelKey
}

// Prune forgets the answers of rounds that are over.
func (s Shelf) Prune(l Ledger, now time.Time) (c Shelving) {
	for _, p := range s.those(func(p Parcel) bool { return p.over(l, now) }) {
		c.dropped = append(c.dropped, p.key())
	}
	return c
}

type storedParcel struct {
	Version uint64 `cbor:"v"`
	Parcel  Parcel `cbor:"parcel"`
}

// Items returns what to store, apart from the ledger's items.
func (c Shelving) Items() []Item {
	var items []Item
	for _, key := range c.dropped {
		items = append(items, Item{Key: key.under(ParcelPrefix)}, Item{Key: key.under(answerPrefix)})
	}
	for _, p := range c.put {
		items = append(items, Item{p.key().under(ParcelPrefix), codec.Encode(storedParcel{itemVersion, p})})
		if answer := c.answers[p.key()]; answer != nil {
			items = append(items, Item{p.key().under(answerPrefix), answer})
		}
	}
	return items
}

// Apply returns the shelf after a change.
func (s Shelf) Apply(c Shelving) Shelf {
	s.parcels = cloned(s.parcels)
	for _, key := range c.dropped {
		delete(s.parcels, key)
	}
	for _, p := range c.put {
		s.parcels[p.key()] = p
	}
	if len(c.dropped) > len(s.parcels) { // a map never gives back its room
		s.parcels = maps.Collect(maps.All(s.parcels))
	}
	return s
}

// LoadShelf rebuilds a shelf from the values of the items under [ParcelPrefix].
// With an error, the shelf has all those that could be read.
func LoadShelf(values [][]byte) (s Shelf, err error) {
	s.parcels = map[parcelKey]Parcel{}
	for _, value := range values {
		stored, unread := codec.DecodeVersioned[storedParcel](value, itemVersion)
		if unread = cmp.Or(unread, checkReference(stored.Parcel.Stage, stored.Parcel.Topic)); unread != nil {
			err = cmp.Or(err, errors.New("a kept answer cannot be read: "+unread.Error()))
			continue
		}
		s.parcels[stored.Parcel.key()] = stored.Parcel
	}
	return s, err
}
