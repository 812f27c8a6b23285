// Package wire declares the calls and the gossip that nodes exchange. Records
// and signed messages are opaque here.
package wire

import (
	"crypto/sha256"
	"errors"

	"msssd/internal/codec"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	// Version is that of the calls and gossip which every release takes. They can
	// gain no field, since a decoder refuses those that it does not know.
	Version = 1
	// MaxNotices is how many notices one call or reply may hold.
	MaxNotices = 128
)

// Call is what one node asks of another. It holds exactly one question.
type Call struct {
	Version uint64       `cbor:"v"`
	Ask     *Ask         `cbor:"ask,omitempty"`
	Hello   *Hello       `cbor:"hello,omitempty"`
	Pull    *Pull        `cbor:"pull,omitempty"`
	Fetch   *Fetch       `cbor:"fetch,omitempty"`
	Push    *Push        `cbor:"push,omitempty"`
	Drill   *round.Drill `cbor:"drill,omitempty"`
}

// Reply answers a call.
type Reply[Body any] struct {
	Version uint64 `cbor:"v"`
	Body    Body   `cbor:"reply"`
}

// Ask carries a request. Its reply is a signed answer.
type Ask struct {
	Request []byte `cbor:"request"`
	// Seen is the last answer. The member holds the call until it has another.
	Seen *round.Status `cbor:"seen,omitempty"`
}

// Hello opens a sync, with digests of the caller's notices and peer records.
type Hello struct {
	Notices [32]byte `cbor:"notices"`
	Peers   [32]byte `cbor:"peers"`
}

// Digest sums up a list for a Hello.
func Digest[T any](list []T) [32]byte { return sha256.Sum256(codec.Encode(list)) }

// HelloReply says what a node holds.
type HelloReply struct {
	Heads []board.CID `cbor:"heads"`
	Clock int64       `cbor:"clock"` // Unix milliseconds, for diagnosis only
	// Unsynced says that the board came from a backup, and may lack retirements.
	Unsynced bool `cbor:"unsynced,omitempty"`
	// These two are present if their digest differs.
	Notices *[]round.ID `cbor:"notices,omitempty"`
	Peers   *[][]byte   `cbor:"peers,omitempty"`
}

// Pull asks for a page of the records that are not among, or ancestors of, Have.
type Pull struct {
	Have []board.CID `cbor:"have"`
	// After is the last record of the page before.
	After *board.CID `cbor:"after,omitempty"`
}

// PullReply is a page of records.
type PullReply struct {
	Records [][]byte `cbor:"records"`
	More    bool     `cbor:"more"`
}

// Fetch asks for notices by id. Its reply is a list of those still held.
type Fetch struct {
	Notices []round.ID `cbor:"notices"`
}

// Push hands over what the other node lacks. Its reply, true, comes once the
// records and notices are on disk.
type Push struct {
	Records [][]byte `cbor:"records"`
	Notices [][]byte `cbor:"notices"`
	Peers   [][]byte `cbor:"peers"`
}

// Rumour is a gossip message. It holds one of a record and a notice.
type Rumour struct {
	Version uint64 `cbor:"v"`
	Record  []byte `cbor:"record,omitempty"`
	Notice  []byte `cbor:"notice,omitempty"`
}

// Encode returns the call's bytes, with its version.
func (c Call) Encode() []byte {
	c.Version = Version
	return codec.Encode(c)
}

// DecodeCall parses a call.
func DecodeCall(raw []byte) (Call, error) {
	c, err := codec.DecodeVersioned[Call](raw, Version)
	if err == nil {
		err = oneQuestion(c.Ask != nil, c.Hello != nil, c.Pull != nil, c.Fetch != nil, c.Push != nil, c.Drill != nil)
	}
	return c, err
}

func oneQuestion(present ...bool) error {
	questions := 0
	for _, is := range present {
		if is {
			questions++
		}
	}
	if questions != 1 {
		return errors.New("it must hold one question")
	}
	return nil
}

// EncodeReply returns the bytes of a reply, unless its handler failed.
func EncodeReply[Body any](body Body, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return codec.Encode(Reply[Body]{Version, body}), nil
}

// DecodeReply parses the reply to a call.
func DecodeReply[Body any](raw []byte) (Reply[Body], error) {
	return codec.DecodeVersioned[Reply[Body]](raw, Version)
}
