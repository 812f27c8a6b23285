package wire

import (
	"fmt"
	"strings"

	"msssd/protocol/board"
)

const (
	// BriefFind bounds the records in the reply to a brief Find.
	BriefFind = 24 << 10
	// MaxWanted bounds each list of a want, and maxHeld those of what is held.
	MaxWanted = 64
	maxHeld   = 8192
)

// Find asks for the records that bear on one stage or file, and for the end of the council's chain.
type Find struct {
	Want board.Want `cbor:"want"`
	Held board.Held `cbor:"held"`
	// Brief asks for no record at all if they are large. A client calls all the
	// members at once, and should get a large record from only one.
	Brief bool `cbor:"brief,omitempty"`
}

// Check refuses a question that is over the limits.
func (f Find) Check() error {
	if max(len(f.Want.Stages), len(f.Want.Charters)) > MaxWanted || max(len(f.Held.Records), len(f.Held.Cards)) > maxHeld {
		return fmt.Errorf("a find wants at most %d stages and %[1]d charters, and lists at most %d records and %[2]d cards", MaxWanted, maxHeld)
	}
	return nil
}

// FindReply is what the caller lacks.
type FindReply struct {
	Parcel board.Parcel `cbor:"parcel"`
	More   bool         `cbor:"more,omitempty"`
	// Void says that a charter which the caller wants is void.
	Void bool `cbor:"void,omitempty"`
	// Vetoes are those against the caller under the name that it wants, and their lifts.
	Vetoes [][]byte `cbor:"vetoes,omitempty"`
	// Peers are the signed addresses of the members and the council.
	Peers [][]byte `cbor:"peers,omitempty"`
}

// Unknown reports whether a refusal is that of a release which does not know the call.
func Unknown(refusal string) bool {
	return FromFirstRelease(refusal) || strings.Contains(refusal, "one question that this release knows")
}
