package quorum

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
)

// Margin returns how many of the holders present can be lost, whichever they
// are, with the quorum still met. If it is not met, the margin is negative: less
// the fewest holders that must join.
func (q Quorum) Margin(present func(keys.ID) bool) int {
	has := make([]bool, 1+len(q.holders))
	for i, id := range q.holders {
		has[i+1] = present(id)
	}
	if q.opens(seal.Child{Gate: 1}, func(holder int) bool { return has[holder] }) {
		return q.fewestToTurn(has, false) - 1
	}
	return -q.fewestToTurn(has, true)
}

// FewestToOpen returns the size of the smallest set of holders that is enough.
func (q Quorum) FewestToOpen() int { return -q.Margin(func(keys.ID) bool { return false }) }

// FewestToLock returns the fewest holders whose loss leaves too few.
func (q Quorum) FewestToLock() int { return q.Margin(func(keys.ID) bool { return true }) + 1 }

// fewestToTurn returns the fewest holders that must come, to make the quorum
// met, or go, to make it unmet.
func (q Quorum) fewestToTurn(has []bool, met bool) int {
	if !q.repeats || len(q.holders) > MaxHoldersWithRepeat {
		return q.costToTurn(seal.Child{Gate: 1}, has, met)
	}
	var movable uint
	for holder := 1; holder < len(has); holder++ {
		if has[holder] != met {
			movable |= 1 << holder
		}
	}
	fewest := bits.OnesCount(movable)
	for moved := movable; moved != 0; moved = (moved - 1) & movable {
		after := func(holder int) bool { return has[holder] != (moved&(1<<holder) != 0) }
		if bits.OnesCount(moved) < fewest && q.opens(seal.Child{Gate: 1}, after) == met {
			fewest = bits.OnesCount(moved)
		}
	}
	return fewest
}

// costToTurn adds up the cheapest children, which is exact only if they share no holder.
func (q Quorum) costToTurn(node seal.Child, has []bool, met bool) int {
	if node.Gate == 0 {
		if has[node.Holder] == met {
			return 0
		}
		return 1
	}
	gate := q.tree[node.Gate-1]
	costs := make([]int, len(gate.Children))
	for i, child := range gate.Children {
		costs[i] = q.costToTurn(child, has, met)
	}
	slices.Sort(costs)
	turned := gate.Threshold
	if !met {
		turned = len(costs) - gate.Threshold + 1
	}
	sum := 0
	for _, cost := range costs[:turned] {
		sum += cost
	}
	return sum
}

// Missing says who must still join the holders present, as in "1 more of m4,
// m5". It is empty if they are enough.
func (q Quorum) Missing(present func(keys.ID) bool, name func(keys.ID) string) string {
	phrase, _ := q.missing(seal.Child{Gate: 1}, present, name)
	return phrase
}

// missing also reports whether the phrase needs brackets inside another.
func (q Quorum) missing(node seal.Child, present func(keys.ID) bool, name func(keys.ID) string) (phrase string, compound bool) {
	if node.Gate == 0 {
		if id := q.holders[node.Holder-1]; !present(id) {
			phrase = name(id)
		}
		return phrase, false
	}
	gate := q.tree[node.Gate-1]
	var lacking []string
	for _, child := range gate.Children {
		part, nested := q.missing(child, present, name)
		if part == "" {
			continue
		}
		if phrase, compound = part, nested; nested {
			part = "(" + part + ")"
		}
		lacking = append(lacking, part)
	}
	switch needed := gate.Threshold - (len(gate.Children) - len(lacking)); {
	case needed <= 0:
		return "", false
	case len(lacking) == 1:
		return phrase, compound
	case needed == len(lacking):
		return strings.Join(lacking, " and "), true
	default:
		return fmt.Sprintf("%d more of %s", needed, strings.Join(lacking, ", ")), true
	}
}
