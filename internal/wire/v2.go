package wire

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/protocol/audit"
	"msssd/protocol/board"
)

// Version2 is that of the calls and gossip which came after the first release.
// That release refuses such a call, and ignores such gossip.
//
// Unlike version 1 it can grow: a decoder passes over fields that it does not
// know, refuses a call with no question that it knows, and ignores gossip with
// nothing that it knows. So a field may be added only if it is safe to miss.
const Version2 = 2

// Call2 is a call of version 2. It holds exactly one question.
type Call2 struct {
	Version   uint64     `cbor:"v"`
	Introduce *Introduce `cbor:"introduce,omitempty"`
	Compare   *Compare   `cbor:"compare,omitempty"`
	Fetch     *Fetch     `cbor:"fetch,omitempty"`
	Hand      *Hand      `cbor:"hand,omitempty"`
	// Void is a Pull for the records that a succession has voided.
	Void *Pull `cbor:"void,omitempty"`
	// These four are about answers that wait.
	Keep     *Keep     `cbor:"keep,omitempty"`
	Offers   *Offers   `cbor:"offers,omitempty"`
	Collect  *Collect  `cbor:"collect,omitempty"`
	Stranded *Stranded `cbor:"stranded,omitempty"`
	Find     *Find     `cbor:"find,omitempty"`
	// Log reads the other node's audit log, and Show has it witness the caller's.
	Log  *audit.Query `cbor:"log,omitempty"`
	Show *audit.Show  `cbor:"show,omitempty"`
}

// Build says what a node runs.
type Build struct {
	Release    string            `cbor:"release"`
	Operations []board.Operation `cbor:"operations"`
}

// Introduce tells the caller's build, and asks for the other node's.
type Introduce struct {
	Build Build `cbor:"build"`
	// Clients is the digest of the caller's sightings of clients, if it wants the other's.
	Clients *[32]byte `cbor:"clients,omitempty"`
}

// IntroduceReply holds the sightings of clients if their digest differs. The
// dealer seldom meets a client, and learns of them this way.
type IntroduceReply struct {
	Build   Build      `cbor:"build"`
	Clients []Sighting `cbor:"clients,omitempty"`
}

// Sighting is the build that some node saw a client run, and since when, in Unix milliseconds.
type Sighting struct {
	Node  keys.ID `cbor:"node"`
	Build Build   `cbor:"build"`
	Since int64   `cbor:"since"`
}

// The limits of a Build.
const (
	MaxRelease    = 64
	maxOperations = 32
	maxOperation  = 32
)

// Check refuses a build that is over the limits.
func (b Build) Check() error {
	long := func(operation board.Operation) bool { return len(operation) > maxOperation }
	if b.Release == "" || len(b.Release) > MaxRelease || len(b.Operations) > maxOperations || slices.ContainsFunc(b.Operations, long) {
		return fmt.Errorf("a version has 1 to %d bytes, and at most %d operations of %d bytes", MaxRelease, maxOperations, maxOperation)
	}
	return nil
}

// Encode returns the call's bytes, with its version.
func (c Call2) Encode() []byte {
	c.Version = Version2
	return codec.Encode(c)
}

// DecodeCall2 parses a call whose version is known to be 2.
func DecodeCall2(raw []byte) (Call2, error) {
	c, err := codec.DecodeTrusted[Call2](raw)
	if err == nil && oneQuestion(c.Introduce != nil, c.Compare != nil, c.Fetch != nil, c.Hand != nil, c.Void != nil,
		c.Keep != nil, c.Offers != nil, c.Collect != nil, c.Stranded != nil, c.Find != nil, c.Log != nil, c.Show != nil) != nil {
		err = errors.New("it must hold one question that this release knows")
	}
	return c, err
}

// EncodeReply2 is EncodeReply for a call of version 2.
func EncodeReply2[Body any](body Body, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return codec.Encode(Reply[Body]{Version2, body}), nil
}

// DecodeReply2 parses the reply to a call of version 2.
func DecodeReply2[Body any](raw []byte) (Reply[Body], error) {
	reply, err := codec.DecodeTrusted[Reply[Body]](raw)
	if err == nil && reply.Version != Version2 {
		err = &codec.VersionError{Got: reply.Version, Want: Version2}
	}
	return reply, err
}

// FromFirstRelease reports whether a refusal is the first release's, of a call of
// version 2. A refusal carries nothing but text, and that release's cannot change.
func FromFirstRelease(refusal string) bool {
	return strings.HasPrefix(refusal, "invalid call: format version 2 is unknown to this msssd")
}
