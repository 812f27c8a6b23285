// Package seal is suite v2: anyone seals a file's key to a tree of thresholds
// over public keys, and no dealer takes part.
//
// [Seal] makes a [Stanza]. From its [Head] alone, each holder derives a [Shadow]
// with its own key, and shadows that satisfy the [Tree] open the stanza. A
// shadow is of no use for any other file. docs/sealing.md defines the suite to
// the byte.
//
// Holders and gates are numbered from 1. Nothing branches or indexes on the
// value of a shadow or a master.
package seal

import (
	"errors"
	"fmt"

	"msssd/crypto/field"
	"msssd/crypto/internal/suite"
	"msssd/crypto/keys"
)

// FileKeySize is the length of age's file key, which is what a stanza holds.
const FileKeySize = 16

// The failures that callers tell apart with errors.Is.
var (
	ErrTooFew     = errors.New("too few shadows")
	ErrCommitment = errors.New("the shadow fails its commitment")
	ErrDamaged    = errors.New("the file is damaged")
)

// The HPKE info and exporter context of a capsule.
const (
	capsuleInfo = string(suite.V2) + "holder"
	capsuleUse  = "shadow"
)

// Seal seals fileKey so that the holders who satisfy tree can open it.
// holders[h-1] is the key of holder h. label is what [Label.Encode] wrote.
func Seal(tree Tree, label []byte, holders []*keys.Public, fileKey []byte) (*Stanza, error) {
	if len(holders) > maxHolders {
		return nil, fmt.Errorf("a file has at most %d holders, not %d", maxHolders, len(holders))
	}
	capsules, exports := make([][]byte, len(holders)), make([][]byte, len(holders))
	for i, holder := range holders {
		if holder == nil {
			return nil, fmt.Errorf("holder %d has no key", i+1)
		}
		var err error
		if capsules[i], exports[i], err = holder.Encapsulate(capsuleInfo, capsuleUse); err != nil {
			return nil, fmt.Errorf("the key of holder %d: %w", i+1, err)
		}
	}
	masters := make([]field.Vector, len(tree))
	for i := range masters {
		masters[i] = suite.NewMaster()
	}
	return seal(tree, label, capsules, exports, masters, fileKey)
}

// seal is all of the suite that lies above HPKE and randomness.
func seal(tree Tree, label []byte, capsules, exports [][]byte, masters []field.Vector, fileKey []byte) (*Stanza, error) {
	if len(fileKey) != FileKeySize {
		return nil, fmt.Errorf("a file key has %d bytes, not %d", FileKeySize, len(fileKey))
	}
	s := &Stanza{Head: Head{
		Label:       append([]byte(nil), label...),
		Capsules:    capsules,
		Commitments: make([][32]byte, len(capsules)),
	}}
	ctx, err := s.ID(tree)
	if err != nil {
		return nil, err
	}
	known := values{shadows: make([]field.Vector, len(exports)), masters: masters}
	for i, export := range exports {
		known.shadows[i] = ctx.shadow(i+1, export)
		s.Commitments[i] = ctx.commit(i+1, known.shadows[i].Encode())
	}
	for i, gate := range tree {
		offsets, err := ctx.share(i+1, gate, known)
		if err != nil {
			return nil, err
		}
		s.Offsets = append(s.Offsets, offsets...)
	}
	s.Check = ctx.check(masters[0])
	aead, err := suite.GCM(ctx.key(masters[0]))
	if err != nil {
		return nil, err
	}
	s.Box = aead.Seal(nil, zeroNonce[:], fileKey, ctx[:])
	return s, nil
}
