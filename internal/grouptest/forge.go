package grouptest

import (
	"slices"

	"github.com/fxamacker/cbor/v2"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/codec"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// The wire formats are written out a second time here, so that tests can sign
// what honest code never would, and read a message without the code under test.

// Envelope is the outside of a record or, with a type, of a message.
type Envelope struct {
	Version   uint64          `cbor:"v"`
	Type      string          `cbor:"type,omitempty"`
	Signature []byte          `cbor:"sig"`
	Body      cbor.RawMessage `cbor:"body"`
}

// Message is what the author of a message signs.
type Message[Content any] struct {
	Group  board.CID `cbor:"group"`
	Author keys.ID   `cbor:"author"`
	Says   Content   `cbor:"says"`
}

// Answer is the content of an answer.
type Answer struct {
	Round   round.ID     `cbor:"round"`
	Status  round.Status `cbor:"status"`
	Shadow  []byte       `cbor:"shadow"`
	Veto    []byte       `cbor:"veto"`
	Default *board.CID   `cbor:"default,omitempty"`
}

// Request is the content of a request. Its times are in Unix milliseconds.
type Request struct {
	Stage    board.CID           `cbor:"stage,omitzero"`
	File     *File               `cbor:"file,omitempty"`
	Charter  *board.CharterTerms `cbor:"charter,omitempty"`
	Link     *board.Body         `cbor:"link,omitempty"`
	Reason   string              `cbor:"reason"`
	Made     uint64              `cbor:"made"`
	Expires  uint64              `cbor:"expires"`
	ReplyKey []byte              `cbor:"reply"`
}

// File is what a request says of a sealed file.
type File struct {
	ID     round.SubjectID   `cbor:"id"`
	Head   seal.Head         `cbor:"head"`
	Newest []board.CharterID `cbor:"newest"`
}

// Veto is the content of a veto or a lift.
type Veto struct {
	Requester keys.ID     `cbor:"requester"`
	Stage     board.CID   `cbor:"stage,omitzero"`
	Topic     round.Topic `cbor:"topic,omitzero"`
	Round     round.ID    `cbor:"round"`
	Cast      uint64      `cbor:"cast"`
	Lifts     *round.ID   `cbor:"lifts,omitempty"`
}

// Forgeable reports whether raw is a CBOR value that an envelope can hold.
func Forgeable(raw []byte) bool {
	_, err := codec.Decode[cbor.RawMessage](raw)
	return err == nil
}

// ForgeRecord signs any CBOR value as the dealer's record.
func ForgeRecord(body []byte) []byte {
	return codec.Encode(Envelope{Version: 1, Signature: Identity("dealer").Sign("record", body), Body: body})
}

// Forge signs any content as a message of this type.
func Forge[Content any](author string, group board.CID, messageType string, says Content) []byte {
	body := codec.Encode(Message[Content]{group, ID(author), says})
	return codec.Encode(Envelope{1, messageType, Identity(author).Sign(messageType, body), body})
}

// InVersion returns a message under another version, which no signature covers.
func InVersion(version uint64, raw []byte) []byte {
	e := Unwrap(raw)
	e.Version = version
	return codec.Encode(e)
}

// ForgeShadow signs an answer that releases any bytes as the author's shadow.
func ForgeShadow(author string, group board.CID, r *round.Request, shadow []byte) []byte {
	id, member := r.ID(), ID(author)
	info := slices.Concat([]byte("msssd/v1/shadow"), id[:], member[:])
	sealed := Must(keys.SealReply(Read[Request](r.Bytes()).Says.ReplyKey, info, shadow))
	return Forge(author, group, "answer", Answer{Round: id, Status: round.Status{Kind: round.Released}, Shadow: sealed})
}

// Unwrap returns the envelope of a record or a message.
func Unwrap(raw []byte) Envelope { return Must(codec.DecodeTrusted[Envelope](raw)) }

// Read returns what a message says, and checks nothing.
func Read[Content any](raw []byte) Message[Content] {
	return Must(codec.DecodeTrusted[Message[Content]](Unwrap(raw).Body))
}

// WithField encodes a struct with one field added or replaced.
func WithField[Struct, Value any](s Struct, name string, value Value) []byte {
	fields := Must(codec.Decode[map[string]cbor.RawMessage](codec.Encode(s)))
	fields[name] = codec.Encode(value)
	return codec.Encode(fields)
}

// Later returns a record on the board's heads whose operation only a later release knows.
func (g *Group) Later() []byte { return ForgeRecord(WithField(g.OnTop(board.Body{}), "later", 1)) }
