package sim

import (
	"crypto/sha256"
	"maps"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

// sealedFile is a file as its sealer made it.
type sealedFile struct {
	gt.Sealed
	charter board.CharterID
	owners  []keys.ID
}

func charterID(group board.CID, terms board.CharterTerms) board.CharterID {
	return sha256.Sum256(codec.Encode(map[string]cbor.RawMessage{"group": codec.Encode(group), "charter": codec.Encode(terms)}))
}

// satisfies is the oracle's own reading of a charter's gates. It works up from the last.
func satisfies(terms board.CharterTerms, present []keys.ID) bool {
	open := make([]bool, len(terms.Gates))
	for g, gate := range slices.Backward(terms.Gates) {
		open[g] = gate[0] <= len(those(gate[1:], func(child int) bool {
			return child < 0 && open[-child-1] || child > 0 && slices.Contains(present, terms.Holders[child-1])
		}))
	}
	return open[0]
}

// enough reports whether these keys are a quorum of each of the charters.
func (o *oracle) enough(charters []board.CharterID, present []keys.ID) bool {
	return !slices.ContainsFunc(charters, func(id board.CharterID) bool { return !satisfies(o.charters[id], present) })
}

// holdsAny reports whether a key is a holder of one of the charters.
func (o *oracle) holdsAny(charters []board.CharterID, key keys.ID) bool {
	return slices.ContainsFunc(charters, func(id board.CharterID) bool { return slices.Contains(o.charters[id].Holders, key) })
}

// endorsed reports whether the good signatures in a charter's record are all that it needs.
func (o *oracle) endorsed(group board.CID, op *board.CharterOp) bool {
	id := charterID(group, op.Terms)
	var signers []keys.ID
	for _, e := range op.Endorsements {
		name := cast[slices.Index(gt.IDs(cast...), e.Key)]
		if gt.Identity(name).Public().Verify("endorsement", id[:], e.Signature) {
			signers = append(signers, e.Key)
		}
	}
	return o.enough(op.Terms.Follows, signers)
}

// lineage returns a charter and all that it descends from. The last is its safe's first.
func (o *oracle) lineage(id board.CharterID) []board.CharterID {
	line := []board.CharterID{id}
	for _, before := range o.charters[id].Follows {
		line = append(line, o.lineage(before)...)
	}
	return line
}

func (o *oracle) safeOf(id board.CharterID) board.CharterID {
	line := o.lineage(id)
	return line[len(line)-1]
}

// descendants returns the charters held that descend from one, or are it.
func (v view) descendants(of board.CharterID) []board.CharterID {
	return those(slices.Collect(maps.Keys(v.charters)), func(id board.CharterID) bool { return slices.Contains(v.oracle.lineage(id), of) })
}

// newest returns the descendants that have none but themselves.
func (v view) newest(of board.CharterID) []board.CharterID {
	return those(v.descendants(of), func(id board.CharterID) bool { return len(v.descendants(id)) == 1 })
}

// sealed notes a new file, and wants it under the one newest charter that its sealer holds.
func (o *oracle) sealed(n *node, f *sealedFile) {
	if v := o.view(n); !slices.Equal(v.newest(o.safeOf(f.charter)), []board.CharterID{f.charter}) || !v.open[f.charter] {
		violate(charters, "%s seals to %s, which is closed or not the one newest charter", n.name, f.charter.Short())
	}
	o.files[string(codec.Encode(f.Head))] = f
}

// fileOf returns the file that was sealed with this head, or nil for an edited one.
func (o *oracle) fileOf(head seal.Head) *sealedFile { return o.files[string(codec.Encode(head))] }

// checkStored sees every record that a node takes.
func (o *oracle) checkStored(n *node, id board.CID) {
	if f := o.facts[id]; f.Charter != nil && !f.endorsed {
		violate(charters, "%s took the charter %s, which lacks an endorsement", n.name, f.charter.Short())
	}
}

func (o *oracle) checkFileKey(n *node, f *sealedFile, key []byte, err error) {
	if err != nil {
		violate(blame, "%s blames a sound file: %v", n.name, err)
	}
	if !slices.Equal(key, f.Key) {
		violate(integrity, "%s got a wrong file key", n.name)
	}
}
