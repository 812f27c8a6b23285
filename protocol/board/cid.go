package board

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/ipfs/go-cid"
)

// CID names a record. It holds the SHA-256 digest of a CIDv1 for DAG-CBOR,
// the only kind that a board uses.
type CID [32]byte

const (
	cidPrefix = "\x01\x71\x12\x20" // version 1, dag-cbor, sha2-256, 32 bytes
	// A DAG-CBOR link is tag 42 around 37 bytes: a zero and the binary CID.
	linkPrefix = "\xd8\x2a\x58\x25\x00" + cidPrefix
)

// CIDOf names the record with these bytes.
func CIDOf(raw []byte) CID { return sha256.Sum256(raw) }

// ParseCID reads a CID in any multibase.
func ParseCID(text string) (CID, error) {
	// Some bases take quadratic time to decode, and none takes this much text for a CID.
	const maxText = 512
	parsed, err := cid.Decode(text[:min(len(text), maxText)])
	if err == nil && len(text) <= maxText {
		if digest, ok := bytes.CutPrefix(parsed.Bytes(), []byte(cidPrefix)); ok {
			return CID(digest), nil
		}
	}
	return CID{}, fmt.Errorf("%q is not the CID of a record, which is 59 characters that start with bafyrei", text)
}

// String returns the CID in base32.
func (c CID) String() string {
	return cid.NewCidV1(cid.DagCBOR, append([]byte(cidPrefix[2:]), c[:]...)).String()
}

// Compare orders CIDs by their bytes.
func (c CID) Compare(other CID) int { return bytes.Compare(c[:], other[:]) }

// MarshalCBOR encodes the CID as a DAG-CBOR link.
func (c CID) MarshalCBOR() ([]byte, error) { return append([]byte(linkPrefix), c[:]...), nil }

// UnmarshalCBOR decodes a DAG-CBOR link.
func (c *CID) UnmarshalCBOR(raw []byte) error {
	digest, ok := bytes.CutPrefix(raw, []byte(linkPrefix))
	if !ok || len(digest) != len(c) {
		return errors.New("not a link to a record")
	}
	*c = CID(digest)
	return nil
}
