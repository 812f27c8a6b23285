// Package paper is INSECURE: never give it a real secret. Its schemes open below
// their threshold, two of them from public values alone. Use package msss.
//
// It holds the four schemes of Yang and Fu, "Post-quantum Multi-stage Secret
// Sharing Schemes using Inhomogeneous Linear Recursion and Ajtai's Function",
// as published and with their mistakes, for study. The paper leaves q, H and the
// base of its logarithms open; here they are 2^61 − 1, SHA3-256 and 2.
//
// The four phases are Setup, Dealer.Construct, Stage.Recover (after
// Board.CheckShare) and Stage.Verify. Members are numbered from 1.
package paper

import (
	"crypto/sha3"
	"slices"

	"msssd/crypto/ajtai"
	"msssd/crypto/field"
	"msssd/crypto/ilr"
)

// Share is a member's bit string; bit k is bit k mod 8 of byte k/8.
type Share []byte

// Board is everything that the dealer publishes.
type Board struct {
	ShareBits   int // r
	F           ajtai.Matrix
	ShareHashes []field.Vector // h_1 … h_n
	Constant    field.Vector   // c of schemes 3 and 4, else nil
	Stages      []Stage
}

// Stage is what the board says about one secret.
type Stage struct {
	Scheme, Threshold, Members int
	G                          ajtai.Matrix
	SecretHash                 [32]byte
	Constant                   field.Vector   // in schemes 3 and 4, the start of the board's
	Offsets                    []field.Vector // r_t … r_n
	Extra                      []ilr.Term     // u_{n+1} and on
}

// Count returns the number of public values. As in the paper's Table I, a
// matrix, a vector and a hash each count once.
func (b Board) Count() int {
	count := 1 + len(b.ShareHashes) // F and the h_j
	if b.Constant != nil {
		count++
	}
	for _, stage := range b.Stages {
		count += 2 + len(stage.Offsets) + len(stage.Extra) // 2 for G and H(S)
		if b.Constant == nil {
			count++
		}
	}
	return count
}

// CheckShare reports whether F·share is member j's h_j.
func (b Board) CheckShare(j int, share Share) bool {
	return 1 <= j && j <= len(b.ShareHashes) && len(share) == b.F.InputSize() &&
		slices.Equal(b.F.Apply(share), b.ShareHashes[j-1])
}

// Shadow returns G·share. It panics on a share of the wrong length.
func (s Stage) Shadow(share Share) field.Vector { return s.G.Apply(share) }

// Recursion returns the recursion that the stage's terms obey.
func (s Stage) Recursion() (ilr.Recursion, error) {
	return ilr.ForScheme(s.Scheme, s.Threshold, s.Constant)
}

// Verify is the verification phase: it reports whether secret has the published hash.
func (s Stage) Verify(secret field.Vector) bool { return hash(secret) == s.SecretHash }

func hash(secret field.Vector) [32]byte { return sha3.Sum256(secret.Encode()) }
