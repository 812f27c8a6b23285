package board

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"sync"

	"msssd/crypto/keys"
)

// Excerpt is a client's board with loose records on top: those that it fetched
// without their ancestors. A loose record counts if the present dealer signed it,
// or if the last succession is shown to keep it. So an excerpt is enough to ask
// by, as the members decide, but it can lack anything and must never be served
// or sealed from. It is immutable, and safe for concurrent use.
type Excerpt struct {
	base, board *Board
	self        Node
	pieces      map[CID]Piece
	cards       map[keys.ID][]byte
	// kept is that of the last succession, or zero.
	kept    Kept
	catalog func() *Catalog
}

// looseChain is where a loose record lies in the graph: in no chain, and so in nobody's reach.
const looseChain = math.MaxInt32

// NewExcerpt starts from a board that is not pinned, which may be only a genesis
// record. It takes self for a client, unless that board knows better. kept is
// from the record of the board's last succession, or zero if there is none.
func NewExcerpt(base *Board, self Node, kept Kept) *Excerpt {
	x := &Excerpt{base: base, board: base, self: self, kept: kept, pieces: map[CID]Piece{}, cards: map[keys.ID][]byte{}}
	if _, known := base.Node(self.ID()); !known {
		x.board = base.clone()
		x.seatSelf()
		x.board.settle()
	}
	return x.sealed()
}

// KeptIn returns the tree that the record of a succession on this board commits to.
func (c *Catalog) KeptIn(read func(CID) ([]byte, error)) (Kept, error) {
	last := c.board.LastSuccession()
	if last == nil {
		return Kept{}, nil
	}
	raw, err := read(c.links[last.ID].CID)
	if err != nil {
		return Kept{}, err
	}
	body, err := decodeBody(raw)
	if err != nil || body.Succession == nil {
		return Kept{}, cmp.Or(err, errors.New("the record is no succession"))
	}
	return body.Succession.Kept, nil
}

func (x *Excerpt) sealed() *Excerpt {
	x.catalog = sync.OnceValue(func() *Catalog { return NewCatalog(x.board) })
	return x
}

// Board returns the state that the records add up to. Its graph is of no use:
// [Board.Entry] finds a loose record, but only [Board.Loose] lists it.
func (x *Excerpt) Board() *Board { return x.board }

// Held says what the excerpt has of a want.
func (x *Excerpt) Held(w Want) Held { return x.catalog().Held(w) }

// Record returns the bytes of a loose record, or nil.
func (x *Excerpt) Record(id CID) []byte { return x.pieces[id].Record }

// Size returns the bytes of all loose records and cards.
func (x *Excerpt) Size() (size int) {
	for _, p := range x.pieces {
		size += len(p.Record)
	}
	for _, card := range x.cards {
		size += len(card)
	}
	return size
}

// Parcel returns the loose records that bear on a want, for [Excerpt.Take] on the same base or a later one.
func (x *Excerpt) Parcel(w Want) Parcel {
	s := x.catalog().selectFor(w, nil)
	p := x.parcelOf(s.entries, s.unseated(s.entries))
	for i, piece := range p.Pieces {
		p.Pieces[i].Ends = piece.Ends || !s.whole[CIDOf(piece.Record)]
	}
	return p
}

// All returns every loose record.
func (x *Excerpt) All() Parcel {
	return x.parcelOf(x.board.Loose(), Set(slices.Collect(maps.Keys(x.cards))))
}

// Loose returns the loose records of an excerpt's board, in the order in which it took them.
func (b *Board) Loose() []*Entry {
	entries := make([]*Entry, len(b.loose))
	for i, v := range b.loose {
		entries[i] = v.Entry
	}
	return entries
}

func (x *Excerpt) parcelOf(entries []*Entry, nodes []keys.ID) (p Parcel) {
	for _, e := range entries {
		if piece, loose := x.pieces[e.CID]; loose {
			p.Pieces = append(p.Pieces, piece)
		}
	}
	for _, id := range nodes {
		if card := x.cards[id]; card != nil {
			p.Cards = append(p.Cards, card)
		}
	}
	return p
}

func (x *Excerpt) seatSelf() {
	x.board.addLooseCard(x.self)
	x.board.clients = extended(x.board.clients, x.self)
}

// addLooseCard makes a node known, and gives it no role. Any record's card outranks this one.
func (b *Board) addLooseCard(n Node) {
	b.addCards(&vertex{Entry: &Entry{Client: &n}, chain: looseChain})
}

func (b *Board) insertLoose(e *Entry) {
	v := &vertex{Entry: e, chain: looseChain, link: b.LastLink()}
	b.vertices.set(e.CID, v)
	b.loose = extended(b.loose, v)
	b.apply(v)
}
