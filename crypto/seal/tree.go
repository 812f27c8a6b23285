package seal

import (
	"fmt"
	"slices"

	"msssd/crypto/internal/suite"
)

// The limits that bound a stanza. A quorum has more, which the suite does not need.
const (
	maxHolders = 32
	maxGates   = 64
)

// Tree is a quorum's gates in preorder. Tree[0] is gate 1, the root. Holders
// are numbered in the order in which that walk first meets them.
type Tree []Gate

// Gate is satisfied when Threshold of its children are.
type Gate struct {
	Threshold int
	Children  []Child
}

// Child is a holder or a gate, by its number from 1. The other field is 0.
type Child struct{ Holder, Gate int }

func (g Gate) offsets() int { return len(g.Children) - g.Threshold + 1 }

// holders checks that the tree is well formed, and counts its holders.
func (t Tree) holders() (int, error) {
	if len(t) < 1 || len(t) > maxGates {
		return 0, fmt.Errorf("a tree has 1 to %d gates, not %d", maxGates, len(t))
	}
	w := walk{tree: t}
	if err := w.nextGate(); err != nil {
		return 0, err
	}
	if w.gates < len(t) {
		return 0, fmt.Errorf("gate %d is the child of no gate", w.gates+1)
	}
	return w.holders, nil
}

// walk counts the gates and holders met so far.
type walk struct {
	tree           Tree
	gates, holders int
}

func (w *walk) nextGate() error {
	w.gates++
	g, gate := w.gates, w.tree[w.gates-1]
	if gate.Threshold < 1 || gate.Threshold > len(gate.Children) {
		return fmt.Errorf("gate %d needs %d of %d children", g, gate.Threshold, len(gate.Children))
	}
	for i, child := range gate.Children {
		switch {
		case slices.Contains(gate.Children[:i], child):
			return fmt.Errorf("child %d of gate %d is a repeat", i+1, g)
		case child.Gate == 0 && 1 <= child.Holder && child.Holder <= min(w.holders+1, maxHolders):
			w.holders = max(w.holders, child.Holder)
		case child.Holder == 0 && child.Gate == w.gates+1 && child.Gate <= len(w.tree):
			if err := w.nextGate(); err != nil {
				return err
			}
		default:
			return fmt.Errorf("child %d of gate %d is neither the next gate nor one of at most %d holders in order", i+1, g, maxHolders)
		}
	}
	return nil
}

func (t Tree) encode() []byte {
	var b []byte
	for _, gate := range t {
		b = append(b, suite.U16(gate.Threshold)...)
		b = append(b, suite.U16(len(gate.Children))...)
		for _, child := range gate.Children {
			if child.Holder != 0 {
				b = append(append(b, 0), suite.U16(child.Holder)...)
			} else {
				b = append(append(b, 1), suite.U16(child.Gate)...)
			}
		}
	}
	return b
}
