package seal

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
	"msssd/internal/codec"
	"msssd/internal/fault"
)

const (
	stanzaVersion = 1
	boxSize       = FileKeySize + 16 // and GCM's tag
	maxOffsets    = maxGates*maxHolders + maxGates - 1
	maxStanzaSize = 128 << 10 // above the largest valid stanza
)

// Stanza is a sealed file key. All of it is public. The field Check hides the
// head's method of that name; [ParseStanza] and [Stanza.Fits] both call it.
type Stanza struct {
	Head
	Offsets [][40]byte `cbor:"offsets"` // r_t to r_m, gate by gate
	Check   [32]byte   `cbor:"check"`
	Box     []byte     `cbor:"box"`
}

type versionedStanza struct {
	V uint64 `cbor:"v"`
	Stanza
}

// Bytes returns the stanza's one encoding.
func (s *Stanza) Bytes() []byte { return codec.Encode(versionedStanza{stanzaVersion, *s}) }

// ParseStanza reads what Bytes wrote, and checks all that needs no tree. The
// error wraps ErrDamaged, unless the stanza is of a later format.
func ParseStanza(raw []byte) (*Stanza, error) {
	if len(raw) > maxStanzaSize {
		return nil, malformed(fmt.Errorf("its stanza has %d bytes, and the limit, for at most %d holders, is %d", len(raw), maxHolders, maxStanzaSize))
	}
	decoded, err := codec.DecodeVersioned[versionedStanza](raw, stanzaVersion)
	if _, later := errors.AsType[*codec.VersionError](err); later {
		return nil, fault.Input.Errorf("the file's stanza: %w", err)
	}
	if err != nil {
		return nil, malformed(fmt.Errorf("its stanza does not decode: %w", err))
	}
	if err := decoded.checkSizes(); err != nil {
		return nil, malformed(err)
	}
	return &decoded.Stanza, nil
}

func malformed(cause error) error { return fault.Input.Errorf("%w: %w", ErrDamaged, cause) }

func (s *Stanza) checkSizes() error {
	if err := s.Head.Check(); err != nil {
		return err
	}
	if len(s.Offsets) < 1 || len(s.Offsets) > maxOffsets {
		return fmt.Errorf("a stanza has 1 to %d offsets, not %d", maxOffsets, len(s.Offsets))
	}
	for i, offset := range s.Offsets {
		if _, err := field.Decode(offset[:]); err != nil {
			return fmt.Errorf("offset %d: %w", i+1, err)
		}
	}
	if len(s.Box) != boxSize {
		return fmt.Errorf("its box has %d bytes, not %d", len(s.Box), boxSize)
	}
	return nil
}

// Fits checks that the stanza has the shape of one sealed to tree, so that a cut
// one is refused before anybody is asked. The error then wraps ErrDamaged.
func (s *Stanza) Fits(tree Tree) error {
	holders, err := tree.holders()
	if err != nil {
		return fmt.Errorf("invalid tree: %w", err)
	}
	if err := s.checkSizes(); err != nil {
		return malformed(err)
	}
	offsets := 0
	for _, gate := range tree {
		offsets += gate.offsets()
	}
	if len(s.Capsules) != holders || len(s.Offsets) != offsets {
		return malformed(fmt.Errorf("its stanza has %d holders and %d offsets, where its quorum takes %d and %d", len(s.Capsules), len(s.Offsets), holders, offsets))
	}
	return nil
}

// Open returns the file key from shadows, keyed by holder, that satisfy tree.
// Every shadow must meet its commitment.
//
// The error wraps ErrCommitment, ErrTooFew or ErrDamaged. The last is never a
// holder's doing: the stanza was altered, or sealed wrongly.
func (s *Stanza) Open(tree Tree, shadows map[int]Shadow) (fileKey []byte, err error) {
	if err := s.Fits(tree); err != nil {
		return nil, err
	}
	ctx := contextOf(tree, s.Label, s.Capsules)
	known := values{shadows: make([]field.Vector, len(s.Capsules)), masters: make([]field.Vector, len(tree))}
	holders := slices.Sorted(maps.Keys(shadows))
	for _, h := range holders {
		if !s.Verify(ctx, h, shadows[h]) {
			return nil, fmt.Errorf("holder %d: %w", h, ErrCommitment)
		}
		known.shadows[h-1] = field.Sample(shadows[h].Bytes())
	}
	// In preorder a gate comes before its children, so going backwards solves them first.
	end := len(s.Offsets)
	for i, gate := range slices.Backward(tree) {
		start := end - gate.offsets()
		if known.masters[i], err = ctx.solve(i+1, gate, s.Offsets[start:end], known); err != nil {
			return nil, err
		}
		end = start
	}
	master := known.masters[0]
	if master == nil {
		return nil, fmt.Errorf("%w: holders %v are no quorum", ErrTooFew, holders)
	}
	if !suite.Equal(ctx.check(master), s.Check) {
		return nil, fault.Unverified.Errorf("%w: every shadow is good, but its stanza fails the check", ErrDamaged)
	}
	aead, err := suite.GCM(ctx.key(master))
	if err != nil {
		return nil, err
	}
	if fileKey, err = aead.Open(nil, zeroNonce[:], s.Box, ctx[:]); err != nil {
		return nil, fault.Unverified.Errorf("%w: every shadow is good, but its box does not open", ErrDamaged)
	}
	return fileKey, nil
}
