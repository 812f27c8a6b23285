package msss

import (
	"crypto/rand"
	"crypto/subtle"
	"fmt"

	"msssd/crypto/ajtai"
	"msssd/crypto/internal/suite"
)

// EpochSeed is the public random value behind one issue of shares.
type EpochSeed [32]byte

// NewEpochSeed draws an epoch seed.
func NewEpochSeed() EpochSeed { return random() }

func random() (b [seedSize]byte) {
	_, _ = rand.Read(b[:]) // it never returns an error
	return b
}

// ShareSeed is the dealer's secret, from which all shares of an epoch derive.
// It prints as a placeholder.
type ShareSeed struct{ opaque }

// NewShareSeed draws a share seed.
func NewShareSeed() ShareSeed {
	seed := random()
	return ShareSeed{hide(seed[:])}
}

// ParseShareSeed reverses ShareSeed.Bytes.
func ParseShareSeed(b []byte) (ShareSeed, error) {
	if len(b) != seedSize {
		return ShareSeed{}, fmt.Errorf("a share seed has %d bytes, not %d", seedSize, len(b))
	}
	return ShareSeed{hide(b)}, nil
}

// Bytes returns a copy of the seed.
func (s ShareSeed) Bytes() []byte { return s.reveal() }

// Share derives member j's share. It panics on the zero ShareSeed, whose
// shares anyone could compute, and unless 1 ≤ j ≤ MaxMembers.
func (s ShareSeed) Share(j int) Share {
	if s.hidden == nil || j < 1 || j > MaxMembers {
		panic("msss: a share needs a seed and a member from 1 to 255")
	}
	var share [ShareSize]byte
	suite.V1.HashInto(share[:], "share", s.reveal(), u16(j))
	return Share{hide(share[:])}
}

// Share is a member's long-lived secret. It prints as a placeholder.
type Share struct{ opaque }

// ParseShare reverses Share.Bytes.
func ParseShare(b []byte) (Share, error) {
	if len(b) != ShareSize {
		return Share{}, fmt.Errorf("a share has %d bytes, not %d", ShareSize, len(b))
	}
	return Share{hide(b)}, nil
}

// Bytes returns a copy of the share.
func (s Share) Bytes() []byte { return s.reveal() }

// ShareHash is Ajtai's function of a share. It is public and binds a member to its share.
type ShareHash [256]byte

func (e EpochSeed) matrixKey() [32]byte { return hash("F", e[:]) }

// HashShares hashes each share. One call for many shares expands the epoch's
// matrix only once. It panics on the zero Share.
func HashShares(epoch EpochSeed, shares ...Share) []ShareHash {
	f := ajtai.Expand(epoch.matrixKey(), hashRows, shareBits)
	hashes := make([]ShareHash, len(shares))
	for i, share := range shares {
		hashes[i] = ShareHash(f.Apply(share.reveal()).Encode())
	}
	return hashes
}

// Matches reports whether this is the share that the dealer published h for.
func (s Share) Matches(epoch EpochSeed, h ShareHash) bool {
	return s.hidden != nil && subtle.ConstantTimeCompare(ajtai.ApplyOnce(epoch.matrixKey(), hashRows, s.reveal()).Encode(), h[:]) == 1
}
