// Package quorum is the one place that answers "are these enough?".
//
// A [Quorum] is a tree of t-of-m gates over key ids. A stage's threshold is the
// tree with one gate. The package does no I/O and reads no clock.
package quorum

import (
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
)

// The limits of a tree. A plain threshold has none.
const (
	MaxHolders = 32
	MaxGates   = 64
	maxDepth   = 6
	// MaxHoldersWithRepeat keeps it quick to try every subset, which a holder
	// that stands in several lists calls for.
	MaxHoldersWithRepeat = 16
)

// Quorum says which sets of holders are enough. It is immutable.
type Quorum struct {
	tree    seal.Tree
	holders []keys.ID // holder h is holders[h-1]
	repeats bool
}

// Threshold returns the quorum of any t of these holders.
func Threshold(t int, holders []keys.ID) Quorum {
	children := make([]seal.Child, len(holders))
	for i := range children {
		children[i].Holder = i + 1
	}
	return Quorum{tree: seal.Tree{{Threshold: t, Children: children}}, holders: slices.Clone(holders)}
}

// All returns the quorum that needs each of several. It can be past the limits
// of a tree, and its margin is then only an estimate.
func All(each ...Quorum) Quorum {
	if len(each) == 1 {
		return each[0]
	}
	all := Quorum{tree: seal.Tree{{Threshold: len(each)}}}
	for _, q := range each {
		before := len(all.tree)
		all.tree[0].Children = append(all.tree[0].Children, seal.Child{Gate: before + 1})
		for _, gate := range q.tree {
			gate.Children = slices.Clone(gate.Children)
			for i, child := range gate.Children {
				if child.Gate != 0 {
					gate.Children[i].Gate += before
				} else if id := q.holders[child.Holder-1]; all.Index(id) != 0 {
					gate.Children[i].Holder, all.repeats = all.Index(id), true
				} else {
					all.holders = append(all.holders, id)
					gate.Children[i].Holder = len(all.holders)
				}
			}
			all.tree = append(all.tree, gate)
		}
	}
	return all
}

// New checks a tree, whose gates must be numbered in preorder and whose holders
// by first appearance. The caller must not change the tree afterwards.
func New(tree seal.Tree, holders []keys.ID) (Quorum, error) {
	if len(holders) < 1 || len(holders) > MaxHolders {
		return Quorum{}, fmt.Errorf("a quorum has 1 to %d holders, not %d", MaxHolders, len(holders))
	}
	for i, id := range holders {
		if slices.Contains(holders[:i], id) {
			return Quorum{}, fmt.Errorf("key %s is two holders of one quorum", id.Short())
		}
	}
	shape, err := tree.Check()
	switch {
	case err != nil:
		return Quorum{}, err
	case shape.Holders != len(holders):
		return Quorum{}, fmt.Errorf("the quorum's gates number %d holders in order, and it has %d", shape.Holders, len(holders))
	case shape.Depth > maxDepth:
		return Quorum{}, fmt.Errorf("a quorum is at most %d lists deep", maxDepth)
	case shape.Repeats && len(holders) > MaxHoldersWithRepeat:
		return Quorum{}, fmt.Errorf("a quorum that names a holder twice has at most %d holders, not %d", MaxHoldersWithRepeat, len(holders))
	}
	return Quorum{tree, slices.Clone(holders), shape.Repeats}, nil
}

// Tree returns the gates. The caller must not change them.
func (q Quorum) Tree() seal.Tree { return q.tree }

// Holders returns the holders, in the order of their numbers.
func (q Quorum) Holders() []keys.ID { return slices.Clone(q.holders) }

// Index returns the number of the holder with this key, or 0.
func (q Quorum) Index(id keys.ID) int { return 1 + slices.Index(q.holders, id) }

// Satisfied reports whether the holders for which has is true are enough.
func (q Quorum) Satisfied(has func(keys.ID) bool) bool {
	return len(q.tree) > 0 && q.opens(seal.Child{Gate: 1}, func(holder int) bool { return has(q.holders[holder-1]) })
}

func (q Quorum) opens(node seal.Child, has func(holder int) bool) bool {
	if node.Gate == 0 {
		return has(node.Holder)
	}
	gate := q.tree[node.Gate-1]
	lacking := gate.Threshold
	for _, child := range gate.Children {
		if lacking > 0 && q.opens(child, has) {
			lacking--
		}
	}
	return lacking == 0
}

// SatisfiedInARow is Satisfied for a plain threshold whose holders must be consecutive.
func (q Quorum) SatisfiedInARow(has func(keys.ID) bool) bool {
	run := 0
	for _, id := range q.holders {
		if run++; !has(id) {
			run = 0
		} else if len(q.tree) == 1 && run == q.tree[0].Threshold {
			return true
		}
	}
	return false
}

// OutOfReach reports whether those who remain without the lost holders are too few.
func (q Quorum) OutOfReach(lost func(keys.ID) bool) bool {
	return !q.Satisfied(func(id keys.ID) bool { return !lost(id) })
}

// InForce reports whether a restriction binds: the holders who do not heed it
// are no quorum.
func (q Quorum) InForce(heeds func(keys.ID) bool) bool { return q.OutOfReach(heeds) }
