package board

import (
	"fmt"
	"slices"
	"sync"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// Want names what a client needs beside the council's chain and the current epoch.
type Want struct {
	// Stage and Version are as for [Board.Lookup].
	Stage   string `cbor:"stage,omitempty"`
	Version string `cbor:"version,omitempty"`
	// Stages are wanted by their records, live or not.
	Stages []CID `cbor:"stages,omitempty"`
	// Charters each stand for all the charters of their safe.
	Charters []CharterID `cbor:"charters,omitempty"`
}

// Held is what a client has of a [Want], so that it is not sent again.
type Held struct {
	// Links and Tenure count the links of its chain, and the successions among them.
	Links   int       `cbor:"links"`
	Tenure  int       `cbor:"tenure"`
	Records []CID     `cbor:"records"`
	Cards   []keys.ID `cbor:"cards"`
}

// Parcel is some records without their ancestors, and what it takes to verify them.
type Parcel struct {
	// Cards are those of councillors and holders who sit in no epoch of the parcel.
	Cards  [][]byte `cbor:"cards"`
	Pieces []Piece  `cbor:"pieces"`
}

// Piece is one record of a parcel.
type Piece struct {
	Record []byte `cbor:"record"`
	// Proof goes with the record of a former dealer.
	Proof *Proof `cbor:"proof,omitempty"`
	// Ends says that a stage's record is here only for the stages that it retires.
	Ends bool `cbor:"ends,omitempty"`
}

// Catalog finds the records that bear on a [Want], at a cost that does not grow
// with the rest of the board. It is safe for concurrent use.
type Catalog struct {
	board *Board
	links map[LinkID]*Entry
	// These hold one record for each thing that has ended.
	stageEnds   map[msss.Context]*Entry
	nodeEnds    map[keys.ID]*Entry
	charterEnds map[CharterID]*Entry
	kept        func() keptTree
}

// NewCatalog costs one pass over a board that is not pinned.
func NewCatalog(b *Board) *Catalog {
	c := &Catalog{
		board: b, links: map[LinkID]*Entry{},
		stageEnds: map[msss.Context]*Entry{}, nodeEnds: map[keys.ID]*Entry{}, charterEnds: map[CharterID]*Entry{},
	}
	for _, chain := range append(slices.Clip(b.chains), b.loose) {
		for _, v := range chain {
			if !b.cut.voids(v) {
				c.note(v.Entry)
			}
		}
	}
	c.kept = sync.OnceValue(func() keptTree {
		var ids []CID
		if last := b.LastSuccession(); last != nil {
			for _, e := range b.within(reachOf(b.held(c.links[last.ID].Parents))) {
				ids = append(ids, e.CID)
			}
		}
		return newKeptTree(ids)
	})
	return c
}

// Board returns the board that the catalog is of.
func (c *Catalog) Board() *Board { return c.board }

func (c *Catalog) note(e *Entry) {
	if e.Link != nil {
		c.links[e.Link.ID] = e
	}
	for _, context := range e.Retires.Stages {
		c.stageEnds[context] = e
	}
	for _, id := range e.Retires.Nodes {
		c.nodeEnds[id] = e
	}
	if e.Close != nil {
		for _, id := range e.Close.Charters {
			c.charterEnds[id] = e
		}
	}
}

// selection is the records and cards that bear on a want. Each record comes after those that it needs.
type selection struct {
	*Catalog
	entries []*Entry
	// anchor counts the first entries, without which a client could not go on after a succession.
	anchor int
	// whole is false for a stage that is there for what it retires.
	whole map[CID]bool
	nodes []keys.ID
}

func (c *Catalog) selectFor(w Want, held []CID) *selection {
	b, s := c.board, &selection{Catalog: c, whole: map[CID]bool{}}
	for _, l := range b.links {
		s.add(c.links[l.ID])
		s.nodes = append(s.nodes, l.Council.Members...)
	}
	s.add(b.current)
	s.anchor = len(s.entries)

	if found, err := b.Lookup(w.Stage, w.Version); err == nil {
		s.addStage(found[0])
	} else if named := b.historyOf(w.Stage, w.Version); len(named) > 0 {
		s.addStage(named[0])
	}
	for _, id := range w.Stages {
		s.addStage(b.Stage(id))
	}
	for _, id := range w.Charters {
		s.addSafe(b.Charter(id))
	}
	s.addEnds(held)
	return s
}

// add passes over nil, and over what is there.
func (s *selection) add(e *Entry) {
	if e != nil && !s.whole[e.CID] {
		s.entries, s.whole[e.CID] = append(s.entries, e), true
	}
}

func (s *selection) addStage(stage *Stage) {
	if stage == nil || s.whole[stage.CID] || s.board.IsVoid(stage.CID) {
		return
	}
	for _, link := range s.board.Chain(stage) {
		s.add(s.board.Entry(link.Epoch))
		s.add(s.board.Entry(link.CID))
	}
}

func (s *selection) addSafe(of *Charter) {
	if of == nil || s.whole[s.board.RecordOf(of)] {
		return
	}
	for _, c := range s.board.ChartersOf(of.Safe) {
		s.add(s.board.Entry(s.board.RecordOf(c)))
		s.nodes = append(s.nodes, c.Holders...)
	}
}

// addEnds adds what retires or closes any of the selection, or of the records that a client holds.
func (s *selection) addEnds(held []CID) {
	about := slices.Clone(s.entries)
	for _, id := range held {
		if e := s.board.Entry(id); e != nil {
			about = append(about, e)
		}
	}
	end := func(e *Entry) {
		if e == nil {
			return
		}
		if _, there := s.whole[e.CID]; !there {
			s.entries, s.whole[e.CID] = append(s.entries, e), e.Stage == nil
		}
	}
	for _, e := range about {
		switch {
		case e.Stage != nil:
			end(s.stageEnds[e.Stage.Context])
		case e.Charter != nil:
			end(s.charterEnds[e.Charter.ID])
		case e.Epoch != nil:
			for _, member := range e.Epoch.Members {
				end(s.nodeEnds[member.ID()])
			}
		}
	}
	s.nodes = Set(s.nodes)
	for _, id := range s.nodes {
		end(s.nodeEnds[id])
	}
}

// unseated returns those of the selection's nodes who sit in none of these records.
func (s *selection) unseated(among []*Entry) []keys.ID {
	ids := slices.Clone(s.nodes)
	for _, e := range among {
		if e.Epoch != nil {
			ids = slices.DeleteFunc(ids, func(id keys.ID) bool { return e.Epoch.Index(id) != 0 })
		}
	}
	return ids
}

// maxVersionsHeld bounds the live versions of a name whose end a client asks about at once.
const maxVersionsHeld = 64

// Held says what this board has of a want. It cannot tell that the first part of
// a parcel bears on it, so who asks for the rest must add the records of that.
func (c *Catalog) Held(w Want) Held {
	b, s := c.board, c.selectFor(w, nil)
	h := Held{Links: len(b.links), Tenure: b.LastLink().tenure(), Cards: s.nodes}
	for _, e := range slices.Concat(s.entries, b.Epochs()) {
		// An excerpt cannot tell a retirement from a stage that it took for one, so it asks for those again.
		if e.Link == nil && (e.Operation() != OpRetire || len(e.Retires.Nodes) > 0) {
			h.Records = append(h.Records, e.CID)
		}
	}
	versions := b.Versions(w.Stage)
	for _, stage := range versions[:min(len(versions), maxVersionsHeld)] {
		h.Records = append(h.Records, stage.CID)
	}
	h.Records = Set(h.Records)
	return h
}

// Parcel returns what a client lacks of a want, and whether there is more. It
// ends with the record that takes it past limit bytes, but has at least the
// chain and the current epoch. read returns the bytes of a record of this board.
func (c *Catalog) Parcel(w Want, held Held, limit int, read func(CID) ([]byte, error)) (p Parcel, more bool, err error) {
	b := c.board
	if held.Tenure < b.LastLink().tenure() { // what it holds may be void
		held.Records, held.Cards = nil, nil
	}
	has := Set(held.Records)
	s := c.selectFor(w, has)
	var sent []*Entry
	size := 0
	for i, e := range s.entries {
		if _, found := slices.BinarySearchFunc(has, e.CID, compareIDs); found || e.Link != nil && e.Link.Place < held.Links {
			continue
		}
		if more = i >= s.anchor && size > limit; more {
			break
		}
		piece := Piece{Ends: !s.whole[e.CID]}
		if piece.Record, err = read(e.CID); err != nil {
			return Parcel{}, false, err
		}
		if e.Link == nil && b.vertices.get(e.CID).link.tenure() < b.cut.tenure {
			piece.Proof = c.kept().prove(e.CID)
		}
		p.Pieces, sent, size = append(p.Pieces, piece), append(sent, e), size+len(piece.Record)
	}
	for _, id := range s.unseated(sent) {
		if slices.Contains(held.Cards, id) {
			continue
		}
		card, err := b.cardOf(id, read)
		if err != nil {
			return Parcel{}, false, err
		}
		p.Cards = append(p.Cards, card)
	}
	return p, more, nil
}

// cardOf returns a member's card from the latest epoch in which it sits.
func (b *Board) cardOf(id keys.ID, read func(CID) ([]byte, error)) ([]byte, error) {
	var latest *Entry
	for _, v := range b.cards[id] {
		if v.Epoch != nil && (latest == nil || v.Compare(latest) > 0) {
			latest = v.Entry
		}
	}
	if latest == nil {
		return nil, fmt.Errorf("key %s sits in no epoch", id.Short())
	}
	raw, err := read(latest.CID)
	if err != nil {
		return nil, err
	}
	_, op, err := b.epochRecord(raw)
	if err != nil {
		return nil, err
	}
	return op.Seats[latest.Epoch.Index(id)-1].Card, nil
}

// Size returns the bytes of the parcel's records and cards.
func (p Parcel) Size() (size int) {
	for _, piece := range p.Pieces {
		size += len(piece.Record)
	}
	for _, card := range p.Cards {
		size += len(card)
	}
	return size
}
