package keys

import (
	"encoding/hex"

	"msssd/internal/fault"
)

// ID is a key id: the hash of a node's three public keys. It is hex in text and
// JSON, and a 32-byte string in CBOR.
type ID [32]byte

// ParseID reads a whole key id. A short form is for people, and too short to
// resist a search for a twin.
func ParseID(s string) (ID, error) {
	var id ID
	raw, err := hex.DecodeString(s)
	if err != nil || len(raw) != len(id) {
		return id, fault.Input.Errorf("%.80q is not a key id: give all 64 hex digits, as on the node's card", s)
	}
	return ID(raw), nil
}

// String returns the id as 64 hex digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Short returns the first 16 hex digits, for display.
func (id ID) Short() string { return hex.EncodeToString(id[:8]) }

// MarshalText writes the id as String does.
func (id ID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

// UnmarshalText reads the id as ParseID does.
func (id *ID) UnmarshalText(text []byte) error {
	parsed, err := ParseID(string(text))
	if err == nil {
		*id = parsed
	}
	return err
}
