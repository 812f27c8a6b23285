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

// Shape is what [Tree.Check] finds out.
type Shape struct {
	Holders int
	// Depth is the most gates on the way from the root to a holder.
	Depth int
	// Repeats says that a holder stands in more than one gate.
	Repeats bool
}

// Check tests that the tree is well formed and within the limits of a stanza.
func (t Tree) Check() (Shape, error) {
	if len(t) < 1 || len(t) > maxGates {
		return Shape{}, fmt.Errorf("a tree has 1 to %d gates, not %d", maxGates, len(t))
	}
	w := walk{tree: t}
	if err := w.nextGate(1); err != nil {
		return Shape{}, err
	}
	if w.gates < len(t) {
		return Shape{}, fmt.Errorf("the gates are not in order: gate %d is the child of no gate", w.gates+1)
	}
	return w.Shape, nil
}

func (t Tree) holders() (int, error) {
	shape, err := t.Check()
	return shape.Holders, err
}

// walk has the shape of the gates met so far.
type walk struct {
	Shape
	tree  Tree
	gates int
}

func (w *walk) nextGate(depth int) error {
	w.gates, w.Depth = w.gates+1, max(w.Depth, depth)
	g, gate := w.gates, w.tree[w.gates-1]
	if gate.Threshold < 1 || gate.Threshold > len(gate.Children) {
		return fmt.Errorf("gate %d has %d children, and so cannot have the threshold %d", g, len(gate.Children), gate.Threshold)
	}
	for i, child := range gate.Children {
		switch {
		case slices.Contains(gate.Children[:i], child):
			return fmt.Errorf("child %d of gate %d is a repeat: none stands twice in one list", i+1, g)
		case child.Gate == 0 && 1 <= child.Holder && child.Holder <= w.Holders:
			w.Repeats = true
		case child == Child{Holder: w.Holders + 1} && w.Holders < maxHolders:
			w.Holders++
		case child == Child{Gate: w.gates + 1} && w.gates < len(w.tree):
			if err := w.nextGate(depth + 1); err != nil {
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
