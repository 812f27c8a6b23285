package board

import (
	"cmp"
	"slices"
)

// The records are split into chains, in which each is a parent of the next.
// What a record descends from is then a prefix of every chain, so a test of
// ancestry takes one comparison. A board with no branches is a single chain.

// reach holds, for each chain, the length of a prefix.
type reach []int32

func (r reach) has(v *vertex) bool { return int(v.chain) < len(r) && v.position < r[v.chain] }

// vertex is an entry with its place in the graph.
type vertex struct {
	*Entry
	chain, position int32
	// others is the reach of its ancestors, except on its own chain.
	others reach
	// link is the latest of the council among it and its ancestors, or nil.
	link *Link
}

// reachOf covers these records and their ancestors.
func reachOf(tips []*vertex) reach {
	var r reach
	raise := func(chain int, length int32) {
		for len(r) <= chain {
			r = append(r, 0)
		}
		r[chain] = max(r[chain], length)
	}
	for _, v := range tips {
		for chain, length := range v.others {
			raise(chain, length)
		}
		raise(int(v.chain), v.position+1)
	}
	return r
}

// held returns the vertices of those ids that are on the board.
func (b *Board) held(ids []CID) []*vertex {
	found := make([]*vertex, 0, len(ids))
	for _, id := range ids {
		if v := b.vertices.get(id); v != nil && v.chain != looseChain {
			found = append(found, v)
		}
	}
	return found
}

// place puts an entry whose parents are held into the graph.
func (b *Board) place(e *Entry, parents []*vertex) *vertex {
	v := &vertex{Entry: e, chain: int32(len(b.chains)), link: cmp.Or(e.Link, lastLinkOf(parents))}
	if e.Link != nil {
		b.extendChain(e.Link)
	}
	last := slices.IndexFunc(parents, func(p *vertex) bool { return int(p.position) == len(b.chains[p.chain])-1 })
	if last >= 0 {
		v.chain, v.position = parents[last].chain, parents[last].position+1
	} else {
		b.chains = append(b.chains, nil)
	}
	if last >= 0 && len(parents) == 1 {
		v.others = parents[0].others
	} else {
		v.others = reachOf(parents)
	}
	b.chains[v.chain] = append(b.chains[v.chain], v)
	b.vertices.set(e.CID, v)
	b.heads = slices.DeleteFunc(b.heads, func(head CID) bool { return slices.Contains(e.Parents, head) })
	b.heads = append(b.heads, e.CID)
	return v
}

// Len returns the number of records.
func (b *Board) Len() int {
	count := 0
	for _, chain := range b.chains {
		count += len(chain)
	}
	return count
}

// Heads returns the records that no other names as a parent, void ones aside, in ascending order.
func (b *Board) Heads() []CID { return slices.DeleteFunc(slices.Clone(b.heads), b.IsVoid) }

// Height returns the height of the highest record that is not void.
func (b *Board) Height() uint64 {
	var height uint64
	for _, head := range b.Heads() {
		height = max(height, b.vertices.get(head).Height)
	}
	return height
}

// Entry returns the entry of a record, or nil if the board lacks it.
func (b *Board) Entry(id CID) *Entry {
	if v := b.vertices.get(id); v != nil {
		return v.Entry
	}
	return nil
}

// Holds reports whether all these records are on the board.
func (b *Board) Holds(ids ...CID) bool { return len(b.held(ids)) == len(ids) }

// Entries returns every entry, void ones too, in the order of [Entry.Compare].
func (b *Board) Entries() []*Entry { return b.beyond(nil, func(*vertex) bool { return true }) }

// within is Entries for those that r covers.
func (b *Board) within(r reach) []*Entry { return b.beyond(nil, r.has) }

// Beyond returns what a peer may lack that holds the records in have, in the
// order of [Entry.Compare]. It leaves out void records, and ignores ids that this board lacks.
func (b *Board) Beyond(have []CID) []*Entry {
	return b.beyond(have, func(v *vertex) bool { return !b.cut.voids(v) })
}

func (b *Board) beyond(have []CID, wanted func(*vertex) bool) []*Entry {
	known := reachOf(b.held(have))
	var entries []*Entry
	for i, chain := range b.chains {
		if i < len(known) {
			chain = chain[known[i]:]
		}
		for _, v := range chain {
			if wanted(v) {
				entries = append(entries, v.Entry)
			}
		}
	}
	slices.SortFunc(entries, (*Entry).Compare)
	return entries
}

// Landmarks returns the heads and ever sparser records behind them. A peer
// that lacks the heads can still tell from these roughly what this board holds.
func (b *Board) Landmarks() []CID {
	marks := slices.Concat(b.Heads(), b.VoidHeads())
	for _, head := range b.held(marks) {
		for back := int32(1); back <= head.position; back *= 2 {
			marks = append(marks, b.chains[head.chain][head.position-back].CID)
		}
	}
	const enough = 4096 // fewer only cost a peer some repeats
	return marks[:min(len(marks), enough)]
}
