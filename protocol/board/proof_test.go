package board

import (
	"crypto/sha256"
	"slices"
	"testing"
)

// The root comes from the recursive definition, and the proofs from the levels.
func TestAProofShowsItsOwnLeafAndNoOther(t *testing.T) {
	var ids []CID
	for count := range 70 {
		ids = Set(append(ids, sha256.Sum256([]byte{byte(count)})))
		tree, kept := newKeptTree(ids), Kept{uint64(len(ids)), merkleRoot(ids)}
		stranger := CID{1}
		if tree.prove(stranger) != nil || kept.holds(ids[0], nil) {
			t.Fatalf("%d leaves: a stranger has a proof, or none is needed", len(ids))
		}
		for i, id := range ids {
			p := tree.prove(id)
			if !kept.holds(id, p) {
				t.Fatalf("%d leaves: the proof of leaf %d fails", len(ids), i)
			}
			wrong := []*Proof{{p.Index + 1, p.Path}, {p.Index + kept.Count, p.Path}, {p.Index, append(slices.Clone(p.Path), kept.Root)}}
			for step := range p.Path {
				changed := slices.Clone(p.Path)
				changed[step][0] ^= 1
				wrong = append(wrong, &Proof{p.Index, changed}, &Proof{p.Index, p.Path[:step]})
			}
			if kept.holds(stranger, p) || slices.ContainsFunc(wrong, func(p *Proof) bool { return kept.holds(id, p) }) {
				t.Fatalf("%d leaves: a wrong proof for leaf %d passes", len(ids), i)
			}
		}
	}
}
