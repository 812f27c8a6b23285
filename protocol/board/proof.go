package board

import (
	"crypto/sha256"
	"slices"
)

// Proof is the audit path, as in RFC 6962, of one record among those that a succession keeps.
type Proof struct {
	Index uint64     `cbor:"index"`
	Path  [][32]byte `cbor:"path"`
}

func leafHash(id CID) [32]byte { return merkleRoot([]CID{id}) }

func pairHash(left, right [32]byte) [32]byte {
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}

// keptTree holds every level of the tree, so that a proof costs no hashing.
// The last node of a level of odd length moves up as it is.
type keptTree struct {
	ids    []CID
	levels [][][32]byte
}

func newKeptTree(ids []CID) keptTree {
	t := keptTree{ids: Set(ids)}
	level := make([][32]byte, len(t.ids))
	for i, id := range t.ids {
		level[i] = leafHash(id)
	}
	for len(level) > 1 {
		t.levels = append(t.levels, level)
		var above [][32]byte
		for pair := range slices.Chunk(level, 2) {
			if len(pair) == 2 {
				above = append(above, pairHash(pair[0], pair[1]))
			} else {
				above = append(above, pair[0])
			}
		}
		level = above
	}
	return t
}

// prove returns nil for a record that is not in the tree.
func (t keptTree) prove(id CID) *Proof {
	index, found := slices.BinarySearchFunc(t.ids, id, compareIDs)
	if !found {
		return nil
	}
	p := &Proof{Index: uint64(index)}
	for _, level := range t.levels {
		if sibling := index ^ 1; sibling < len(level) {
			p.Path = append(p.Path, level[sibling])
		}
		index /= 2
	}
	return p
}

// holds reports whether p shows that the record is in the tree.
func (k Kept) holds(id CID, p *Proof) bool {
	if p == nil || p.Index >= k.Count {
		return false
	}
	hash, path := leafHash(id), p.Path
	for index, last := p.Index, k.Count-1; last > 0; index, last = index/2, last/2 {
		switch {
		case index == last && index%2 == 0:
		case len(path) == 0:
			return false
		case index%2 == 0:
			hash, path = pairHash(hash, path[0]), path[1:]
		default:
			hash, path = pairHash(path[0], hash), path[1:]
		}
	}
	return len(path) == 0 && hash == k.Root
}
