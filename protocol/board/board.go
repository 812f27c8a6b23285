package board

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// Board is a set of valid records that holds the ancestors of each. It is
// immutable, and safe for concurrent use.
type Board struct {
	genesis  *Entry
	vertices table[CID, *vertex]
	chains   [][]*vertex
	heads    []CID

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
	if len(entries) == 0 || entries[0].Genesis == nil {
		return nil, errors.New("the board has no genesis record")
	}
	b := &Board{
		genesis:      entries[0],
		vertices:     table[CID, *vertex]{own: make(map[CID]*vertex, len(entries))},
		byName:       table[string, []*Stage]{own: make(map[string][]*Stage, len(entries))},
		byContext:    table[msss.Context, []*Stage]{own: make(map[msss.Context][]*Stage, len(entries))},
		cards:        map[keys.ID][]*vertex{},
		liveInEpoch:  map[CID]int{},
		retiredNodes: map[keys.ID]bool{},
	}
	for _, e := range entries {
		parents := b.held(e.Parents)
		if len(parents) != len(e.Parents) {
			return nil, fmt.Errorf("record %s: %w", e.CID, ErrOrphan)
		}
		if b.vertices.get(e.CID) == nil {
			b.apply(b.place(e, parents))
		}
	}
	b.settle()
	return b, nil
}

// Pin returns the board of just these records and their ancestors.
func (b *Board) Pin(pins []CID) (*Board, error) {
	for _, id := range pins {
		if !b.Holds(id) {
			return nil, fmt.Errorf("record %s is not on this board", id)
		}
	}
	inside := reachOf(b.held(pins))
	return Load(slices.DeleteFunc(b.Entries(), func(e *Entry) bool { return !inside.has(b.vertices.get(e.CID)) }))
}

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

// apply folds an entry into the state. Every step commutes with every other.
func (b *Board) apply(v *vertex) {
	for _, n := range v.nodes() {
		b.cards[n.ID()] = extended(b.cards[n.ID()], v)
		if bearers := b.bearers.get(n.Name); !slices.Contains(bearers, n.ID()) {
			b.bearers.set(n.Name, extended(bearers, n.ID()))
		}
	}
	v.kind().apply(b, v.Entry)
}

// settle derives what is cheaper to derive once after many entries.
func (b *Board) settle() {
	slices.SortFunc(b.heads, CID.Compare)
	b.roles = b.deriveRoles()
}
