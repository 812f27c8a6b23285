// Package msss is suite v1 of msssd's multi-stage secret sharing.
//
// Each of n members keeps one Share. The dealer, who holds the ShareSeed, can
// Deal any number of stages, each with its own secret and threshold t, without
// contacting the members. For a stage, a member derives a Shadow from its
// share, and any t shadows Recover the secret. A shadow is of no use for any
// other stage. docs/scheme.md defines the suite to the byte.
//
// Members are numbered from 1.
package msss

import (
	"errors"

	"msssd/crypto/internal/suite"
)

// Limits and sizes, the latter in bytes.
const (
	MaxMembers = 255
	MaxSecret  = 1 << 20
	ShareSize  = 512
	ShadowSize = 40
)

const (
	seedSize   = 32
	shareBits  = 8 * ShareSize
	shadowRows = 5  // of G, and so the elements in every vector of a stage
	hashRows   = 32 // of F
)

// The failures that callers tell apart with errors.Is.
var (
	ErrTooFew         = errors.New("too few shadows")
	ErrNotConsecutive = errors.New("the recursion way needs consecutive members")
	ErrCommitment     = errors.New("the shadow fails its commitment")
	ErrDealer         = errors.New("the dealer is at fault")
)

func hash(tag string, parts ...[]byte) [32]byte { return suite.V1.Hash(tag, parts...) }

func u16(x int) []byte { return suite.U16(x) }
