package board

import (
	"crypto/sha256"
	"math/bits"
	"slices"
)

// Kept is the Merkle tree, as in RFC 6962, over the binary CIDs of some records in ascending order.
type Kept struct {
	Count uint64   `cbor:"count"`
	Root  [32]byte `cbor:"root"`
}

// KeptBy returns the tree of a cut: these records of the board and their ancestors.
func (b *Board) KeptBy(cut []CID) Kept { return keptOf(b.within(reachOf(b.held(cut)))) }

func keptOf(entries []*Entry) Kept {
	ids := make([]CID, len(entries))
	for i, e := range entries {
		ids[i] = e.CID
	}
	return Kept{uint64(len(ids)), merkleRoot(Set(ids))}
}

func merkleRoot(ids []CID) [32]byte {
	switch len(ids) {
	case 0:
		return sha256.Sum256(nil)
	case 1:
		return sha256.Sum256(append([]byte("\x00"+cidPrefix), ids[0][:]...))
	}
	split := 1 << (bits.Len(uint(len(ids)-1)) - 1) // the largest power of two below the count
	left, right := merkleRoot(ids[:split]), merkleRoot(ids[split:])
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}
