package msss

import (
	"errors"
	"fmt"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
)

// Shadow is what a member contributes to one stage. It prints as a placeholder.
type Shadow struct{ opaque }

// ParseShadow reverses Shadow.Bytes.
func ParseShadow(b []byte) (Shadow, error) {
	if len(b) != ShadowSize {
		return Shadow{}, fmt.Errorf("a shadow has %d bytes, not %d", ShadowSize, len(b))
	}
	if _, err := field.Decode(b); err != nil {
		return Shadow{}, fmt.Errorf("not a shadow: %w", err)
	}
	return Shadow{hide(b)}, nil
}

// Bytes returns a copy of the shadow.
func (s Shadow) Bytes() []byte { return s.reveal() }

// Shadow derives member j's shadow. The error wraps ErrCommitment when the
// result is not what the dealer committed to.
func (s *Stage) Shadow(j int, share Share) (Shadow, error) {
	if !s.hasMember(j) {
		return Shadow{}, fmt.Errorf("there is no member %d in a stage of %d", j, s.params.Members)
	}
	if share.hidden == nil {
		return Shadow{}, errors.New("the share is empty")
	}
	shadow := Shadow{hide(s.context.shadow(j, ajtai.ApplyOnce(s.context.matrixKey(), shadowRows, share.reveal())).Encode())}
	if !s.Verify(j, shadow) {
		return Shadow{}, fmt.Errorf("member %d: %w", j, ErrCommitment)
	}
	return shadow, nil
}

// Verify reports whether shadow is the one that the dealer committed to for member j.
func (s *Stage) Verify(j int, shadow Shadow) bool {
	return s.hasMember(j) && shadow.hidden != nil && s.committed(j, shadow.reveal())
}

func (s *Stage) hasMember(j int) bool { return 1 <= j && j <= s.params.Members }

func (s *Stage) committed(j int, shadow []byte) bool {
	return suite.Equal(s.context.commit(j, shadow), s.public.Commitments[j-1])
}

// matrix returns G.
func (c Context) matrix() ajtai.Matrix { return ajtai.Expand(c.matrixKey(), shadowRows, shareBits) }

func (c Context) matrixKey() [32]byte { return hash("G", c[:]) }

// shadow hashes the product G·share to hide the linear relation between share and shadow.
// Otherwise enough recovered stages would give the share away by elimination.
func (c Context) shadow(j int, product field.Vector) field.Vector {
	return suite.V1.HashToVector("shadow", c[:], u16(j), product.Encode())
}

func (c Context) commit(j int, shadow []byte) [32]byte { return hash("commit", c[:], u16(j), shadow) }
