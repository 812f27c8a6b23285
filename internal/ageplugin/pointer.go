// Package ageplugin is age-plugin-msssd, and the identity files that lead age to it.
package ageplugin

import (
	"fmt"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/internal/codec"
	"msssd/protocol/board"
)

const (
	name          = "msssd"
	formatVersion = 1
)

// A Pointer says where an age identity is kept. It holds no secret, and no
// record's CID, which a refresh or a redeal would change.
type Pointer struct {
	Group string `cbor:"group"`
	Stage string `cbor:"stage"`
	// Version is the stage's version to try first.
	Version uint64 `cbor:"version"`
	// Home is the path of the home that made it, for when no other is in the group.
	Home []byte `cbor:"home"`
	// Only says that the file is known to be for Version, so no other is asked
	// for. It is set on the way to SOPS, and never in an identity file.
	Only bool `cbor:"only,omitempty"`
}

type stored struct {
	V uint64 `cbor:"v"`
	Pointer
}

func (p Pointer) encode() []byte { return codec.Encode(stored{formatVersion, p}) }

func parsePointer(raw []byte) (Pointer, error) {
	s, err := codec.DecodeVersioned[stored](raw, formatVersion)
	if err == nil {
		err = board.CheckStageName(s.Stage)
	}
	if err != nil {
		return Pointer{}, fmt.Errorf("cannot read the identity, which should come from `msssd age keygen`: %w", err)
	}
	return s.Pointer, nil
}

// String returns p as a line of an identity file.
func (p Pointer) String() string { return plugin.EncodeIdentity(name, p.encode()) }

// File returns the identity file for p.
func (p Pointer) File(recipient *age.HybridRecipient) string {
	return fmt.Sprintf("# This file holds no secret: age-plugin-msssd asks the group for the key.\n"+
		"# group: %s\n# stage: %s (version %d)\n# recipient: %s\n%s\n",
		p.Group, p.Stage, p.Version, recipient, p)
}
