package seal

import (
	"fmt"

	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
	"msssd/crypto/keys"
	"msssd/internal/fault"
)

// Head is the part of a stanza that a request carries. It is enough to derive
// and verify shadows; even with all of them, it does not open the file.
type Head struct {
	Label       []byte     `cbor:"label"`
	Capsules    [][]byte   `cbor:"capsules"`    // for holders 1 to n
	Commitments [][32]byte `cbor:"commitments"` // likewise
}

// Check tests the sizes and limits that need no tree. To the suite a label is
// only bytes; [ParseLabel] reads it.
func (h Head) Check() error {
	switch n := len(h.Capsules); {
	case len(h.Label) > maxLabelSize:
		return fault.Input.Errorf("the label has %d bytes, and the limit is %d", len(h.Label), maxLabelSize)
	case n < 1 || n > maxHolders:
		return fault.Input.Errorf("a file has 1 to %d holders, not %d", maxHolders, n)
	case len(h.Commitments) != n:
		return fault.Input.Errorf("there are %d commitments for %d holders", len(h.Commitments), n)
	}
	for i, capsule := range h.Capsules {
		if len(capsule) != keys.CapsuleSize {
			return fault.Input.Errorf("the capsule of holder %d has %d bytes, not %d", i+1, len(capsule), keys.CapsuleSize)
		}
	}
	return nil
}

// ID returns the file's id. The tree must come from the caller's own copy of the
// charter that the label names, never from a peer.
func (h Head) ID(tree Tree) (ID, error) {
	holders, err := tree.holders()
	if err != nil {
		return ID{}, fmt.Errorf("invalid tree: %w", err)
	}
	if err := h.Check(); err != nil {
		return ID{}, err
	}
	if len(h.Capsules) != holders {
		return ID{}, fault.Input.Errorf("the file is sealed to %d holders, and its quorum has %d", len(h.Capsules), holders)
	}
	return contextOf(tree, h.Label, h.Capsules), nil
}

// Shadow derives a holder's shadow. id must be what the caller's own call of
// [Head.ID] returned: under an id from a peer, the shadow could be that of
// another file. The error wraps ErrCommitment when the result is not what the
// sealer committed to, as happens with a changed label, tree or capsule.
func (h Head) Shadow(id ID, holder int, identity *keys.Identity) (Shadow, error) {
	if holder < 1 || holder > len(h.Capsules) {
		return Shadow{}, fmt.Errorf("there is no holder %d in a file of %d", holder, len(h.Capsules))
	}
	if export, err := identity.Decapsulate(capsuleInfo, capsuleUse, h.Capsules[holder-1]); err == nil {
		if shadow := shadowOf(id.shadow(holder, export).Encode()); h.Verify(id, holder, shadow) {
			return shadow, nil
		}
	}
	return Shadow{}, fmt.Errorf("holder %d: %w", holder, ErrCommitment)
}

// Verify reports whether shadow is the one that the sealer committed to for the holder.
func (h Head) Verify(id ID, holder int, shadow Shadow) bool {
	return 1 <= holder && holder <= len(h.Commitments) && shadow.hidden != nil &&
		suite.Equal(id.commit(holder, shadow.Bytes()), h.Commitments[holder-1])
}

type redacted = suite.Redacted

// Shadow is what a holder contributes to one file. It prints as a placeholder.
type Shadow struct {
	redacted
	hidden *string // fmt never follows a pointer to a string, even by reflection
}

func shadowOf(encoded []byte) Shadow { return Shadow{hidden: new(string(encoded))} }

// ParseShadow reverses Shadow.Bytes.
func ParseShadow(b []byte) (Shadow, error) {
	if len(b) != suite.VectorSize {
		return Shadow{}, fmt.Errorf("a shadow has %d bytes, not %d", suite.VectorSize, len(b))
	}
	if _, err := field.Decode(b); err != nil {
		return Shadow{}, fmt.Errorf("not a shadow: %w", err)
	}
	return shadowOf(b), nil
}

// Bytes returns a copy of the shadow, or nil for the zero value.
func (s Shadow) Bytes() []byte {
	if s.hidden == nil {
		return nil
	}
	return []byte(*s.hidden)
}
