package board

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
)

// RetireOp ends stages and nodes for good. Stages go by context, not by CID,
// so that signing one again does not bring it back. Both lists ascend.
type RetireOp struct {
	Stages []msss.Context `cbor:"stages"`
	Nodes  []keys.ID      `cbor:"nodes"`
}

func (op RetireOp) empty() bool { return len(op.Stages)+len(op.Nodes) == 0 }

var errRetiresOutOfOrder = errors.New("what it retires is not in ascending order")

type retireKind struct{}

func (retireKind) inBody(b *Body) bool   { return b.Retire != nil }
func (retireKind) inEntry(e *Entry) bool { return !e.Retires.empty() }

func (retireKind) check(b *Body) ([]Node, error) {
	switch {
	case b.Retire.empty():
		return nil, errors.New("it retires nothing")
	case !ascending(b.Retire.Stages) || !ascending(b.Retire.Nodes):
		return nil, errRetiresOutOfOrder
	}
	return nil, nil
}

func (retireKind) admit(past ancestry, r *Record, e *Entry) error {
	e.Retires = *r.body.Retire
	return past.checkRetirements(e.Retires)
}

func (a ancestry) checkRetirements(op RetireOp) error {
	for _, context := range op.Stages {
		if !slices.ContainsFunc(a.board.byContext.get(context), func(s *Stage) bool { return a.entry(s.CID) != nil }) {
			return errors.New("it retires a stage that is not among its ancestors")
		}
	}
	for _, id := range op.Nodes {
		if id == a.dealer().ID() {
			return errors.New("it retires the dealer")
		}
		if !a.knows(id) {
			return fmt.Errorf("it retires key %s, whose card is not among its ancestors", id.Short())
		}
	}
	return nil
}

func (retireKind) apply(b *Board, e *Entry) { b.retire(e.Retires) }

func (b *Board) retire(op RetireOp) {
	for _, context := range op.Stages {
		if !b.retiredStages.get(context) {
			b.retiredStages.set(context, true)
			for _, s := range b.byContext.get(context) {
				b.liveInEpoch[s.Epoch]--
			}
		}
	}
	for _, id := range op.Nodes {
		b.retiredNodes[id] = true
	}
}

func (retireKind) nodes(*Entry) []Node { return nil }

// Every summary holds what its record retires, so this kind adds nothing.
func (retireKind) addSummary(*cryptobyte.Builder, *Entry) {}

func (k retireKind) readSummary(_ *cryptobyte.String, e *Entry) bool { return k.inEntry(e) }

func (retireKind) describe(b *Board, e *Entry) []string { return b.describeRetirements(e) }

func (b *Board) describeRetirements(e *Entry) []string {
	var phrases []string
	for _, context := range e.Retires.Stages {
		s := b.StageOf(context)
		// Dealing anew keeps the version, which must not read as revoked.
		old := ""
		if slices.ContainsFunc(b.History(s.Name), func(heir *Stage) bool {
			return heir.Version == s.Version && s.Height < heir.Height && heir.Height <= e.Height
		}) {
			old = "the old record of "
		}
		phrases = append(phrases, fmt.Sprintf("retires %s%s version %d", old, s.Name, s.Version))
	}
	for _, id := range e.Retires.Nodes {
		node, _ := b.Node(id)
		phrases = append(phrases, "retires "+node.withKey())
	}
	return phrases
}
