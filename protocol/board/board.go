package board

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// Board is a set of valid records that holds the ancestors of each. It is
// immutable, and safe for concurrent use.
type Board struct {
	genesis  *Entry
	vertices table[CID, *vertex]
	chains   [][]*vertex
	heads    []CID     // void ones too
	loose    []*vertex // in an excerpt, the records that are in no chain

	// A pinned board has the links and dealers of the whole.
	links    []*Link
	dealers  []Node // by tenure
	cut      cut
	whole    *Board        // nil unless pinned
	withVoid func() *Board // nil if no record is void

	byName        table[string, []*Stage]
	byContext     table[msss.Context, []*Stage]
	cards         map[keys.ID][]*vertex    // the records that hold a node's card
	bearers       table[string, []keys.ID] // the keys that ever had a name
	clients       []Node
	current       *Entry
	liveInEpoch   map[CID]int
	retiredStages table[msss.Context, bool]
	retiredNodes  map[keys.ID]bool
	roles         map[keys.ID]Role
	roster        func() roster
	safes         safes
	unknown       []*Entry
}

// ErrOrphan reports a record that may be valid, but whose parents are not held.
var ErrOrphan = errors.New("its parents are not on the board")

// New starts a board from its genesis record.
func New(genesis *Record) (*Board, error) {
	op := genesis.body.Genesis
	if op == nil || genesis.signer != genesis.nodes[0].ID() {
		return nil, ErrNotGenesis
	}
	return Load([]*Entry{{CID: genesis.cid, Time: genesis.body.Time, Genesis: &Genesis{op.Name, genesis.nodes[0]}}})
}

// Load rebuilds a board from entries that a board once accepted, parents first.
func Load(entries []*Entry) (*Board, error) {
	b, placed, err := graphOf(entries)
	if err != nil {
		return nil, err
	}
	for _, v := range placed {
		if v.Link != nil && v.Link.Succession != nil && v.Link.Tenure > b.cut.tenure {
			b.cut = cut{v.Link.Tenure, reachOf([]*vertex{v})}
		}
	}
	for _, v := range placed {
		b.apply(v)
	}
	b.settle()
	return b, nil
}

// graphOf returns a board with the entries in its graph and its chain, and no state yet.
func graphOf(entries []*Entry) (*Board, []*vertex, error) {
	if len(entries) == 0 || entries[0].Genesis == nil {
		return nil, nil, errors.New("the board has no genesis record")
	}
	b := &Board{
		genesis:      entries[0],
		dealers:      []Node{entries[0].Genesis.Dealer},
		vertices:     table[CID, *vertex]{own: make(map[CID]*vertex, len(entries))},
		byName:       table[string, []*Stage]{own: make(map[string][]*Stage, len(entries))},
		byContext:    table[msss.Context, []*Stage]{own: make(map[msss.Context][]*Stage, len(entries))},
		cards:        map[keys.ID][]*vertex{},
		liveInEpoch:  map[CID]int{},
		retiredNodes: map[keys.ID]bool{},
	}
	placed := make([]*vertex, 0, len(entries))
	for _, e := range entries {
		switch parents := b.held(e.Parents); {
		case len(parents) != len(e.Parents):
			return nil, nil, fmt.Errorf("record %s: %w", e.CID, ErrOrphan)
		case e.Link != nil && !b.fits(e.Link):
			return nil, nil, fmt.Errorf("record %s: %w", e.CID, ErrOtherChain)
		case b.vertices.get(e.CID) == nil:
			placed = append(placed, b.place(e, parents))
		}
	}
	return b, placed, nil
}

// Pin returns the board of just these records and their ancestors. All of them
// count, void or not, but a dealer that was replaced stays off the roster.
func (b *Board) Pin(pins []CID) (*Board, error) {
	for _, id := range pins {
		if !b.Holds(id) {
			return nil, fmt.Errorf("record %s is not on this board", id)
		}
	}
	if len(pins) == 0 {
		return Load(nil)
	}
	return b.recount(b.within(reachOf(b.held(pins))), func(*Entry) bool { return true }), nil
}

// recount returns the board of some of b's entries, with their ancestors, in
// which those that count are for the caller to say. It knows every card in them.
func (b *Board) recount(entries []*Entry, counts func(*Entry) bool) *Board {
	part, placed, _ := graphOf(entries) // b has accepted them all
	part.links, part.dealers, part.whole = b.links, b.dealers, b.Whole()
	for _, v := range placed {
		if counts(v.Entry) {
			part.apply(v)
		} else {
			part.addCards(v)
		}
	}
	part.settle()
	return part
}

// Whole returns the board that this one was pinned from, or else this one.
func (b *Board) Whole() *Board { return cmp.Or(b.whole, b) }

// clone copies what apply changes. Lists inside the maps stay shared, so they
// grow only through extended.
func (b *Board) clone() *Board {
	c := *b
	c.vertices, c.heads = b.vertices.fork(), slices.Clone(b.heads)
	c.chains = slices.Clone(b.chains)
	for i := range c.chains {
		c.chains[i] = slices.Clip(c.chains[i])
	}
	c.byName, c.byContext, c.cards = b.byName.fork(), b.byContext.fork(), maps.Clone(b.cards)
	c.bearers, c.safes = b.bearers.fork(), b.safes.fork()
	c.liveInEpoch = maps.Clone(b.liveInEpoch)
	c.retiredStages, c.retiredNodes = b.retiredStages.fork(), maps.Clone(b.retiredNodes)
	return &c
}

// extended appends without writing to an array that another board may share.
func extended[T any](list []T, item T) []T { return append(slices.Clip(list), item) }

// apply folds an entry into the state, unless it is void. Every step commutes with every other.
func (b *Board) apply(v *vertex) {
	if !b.cut.voids(v) {
		b.addCards(v)
		v.kind().apply(b, v.Entry)
	}
}

func (b *Board) addCards(v *vertex) {
	for _, n := range v.nodes() {
		b.cards[n.ID()] = extended(b.cards[n.ID()], v)
		if bearers := b.bearers.get(n.Name); !slices.Contains(bearers, n.ID()) {
			b.bearers.set(n.Name, extended(bearers, n.ID()))
		}
	}
}

// settle derives what is cheaper to derive once after many entries.
func (b *Board) settle() {
	slices.SortFunc(b.heads, CID.Compare)
	b.roles, b.withVoid = b.deriveRoles(), nil
	b.roster = sync.OnceValue(b.deriveRoster)
	if len(b.VoidHeads()) > 0 {
		b.withVoid = sync.OnceValue(func() *Board { return b.recount(b.Entries(), func(*Entry) bool { return true }) })
	}
}
