package quorum

import (
	"fmt"
	"strings"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
)

// Format writes the quorum on one line, in a form that [Parse] reads as the same
// tree. name returns a node's name, with its @keyid where that is needed.
func (q Quorum) Format(name func(keys.ID) string) string {
	if len(q.tree) == 0 {
		return ""
	}
	return q.format(seal.Child{Gate: 1}, name, false)
}

// format writes one node. An operand stands beside "and" or "or".
func (q Quorum) format(node seal.Child, name func(keys.ID) string, operand bool) string {
	if node.Gate == 0 {
		word := name(q.holders[node.Holder-1])
		if kindOf(word) != tokenName {
			return "'" + word + "'" // single, so that it can be pasted between a shell's double quotes
		}
		return word
	}
	gate := q.tree[node.Gate-1]
	joint := jointOf(gate)
	parts := make([]string, len(gate.Children))
	for i, child := range gate.Children {
		parts[i] = q.format(child, name, joint != "")
	}
	switch {
	case joint == "":
		return fmt.Sprintf("%d of (%s)", gate.Threshold, strings.Join(parts, ", "))
	case operand:
		return "(" + strings.Join(parts, joint) + ")"
	}
	return strings.Join(parts, joint)
}

// jointOf returns the word between a gate's children, or "" to write a list. A
// gate of holders alone is always a list, so that roles look alike.
func jointOf(gate seal.Gate) string {
	nested := false
	for _, child := range gate.Children {
		nested = nested || child.Gate != 0
	}
	switch m := len(gate.Children); {
	case !nested || m == 1:
		return ""
	case gate.Threshold == m:
		return " and "
	case gate.Threshold == 1:
		return " or "
	}
	return ""
}
