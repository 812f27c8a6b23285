package round

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/protocol/board"
)

// The size limits of a message, in bytes.
const (
	MaxMessage = 32 << 10
	// MaxLaterMessage is that of version 2, in which a request can carry a file's capsules.
	MaxLaterMessage = 64 << 10
)

const (
	messageVersion = 1
	// laterMessageVersion is that of a notice about anything but a stage.
	laterMessageVersion = 2
	// maxMillis is the end of the year 9999, the last that RFC 3339 can write.
	maxMillis = 253402300799999
)

// A message's type is also the context string of its signature.
const (
	typeRequest = "request"
	typeAnswer  = "answer"
	typeEnd     = "end"
	typeVeto    = "veto"
	typeLift    = "lift"
	typeDrill   = "drill"
)

var (
	// ErrSignature reports a message that its author did not sign.
	ErrSignature = errors.New("its signature does not verify")
	// ErrUnknownAuthor reports a message from a key whose card is not on the board.
	ErrUnknownAuthor = errors.New("its author's card is not on this board")
)

// ID is the SHA-256 of a message without its signature. A round goes by the
// id of its request.
type ID [32]byte

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Short returns the digits that people read out.
func (id ID) Short() string { return id.String()[:8] }

func (id ID) compare(other ID) int { return bytes.Compare(id[:], other[:]) }

type envelope struct {
	Version   uint64          `cbor:"v"`
	Type      string          `cbor:"type"`
	Signature []byte          `cbor:"sig"`
	Unsigned  cbor.RawMessage `cbor:"body"`
}

type unsigned[Content any] struct {
	Group   board.CID `cbor:"group"`
	Author  keys.ID   `cbor:"author"`
	Content Content   `cbor:"says"`
}

// signed is what every message has.
type signed struct {
	id      ID
	author  keys.ID
	raw     []byte
	group   board.CID
	version uint64
}

// ID returns the message's id.
func (s signed) ID() ID { return s.id }

// Author returns the key that signed the message.
func (s signed) Author() keys.ID { return s.author }

// Bytes returns the message as it travels. The caller must not change it.
func (s signed) Bytes() []byte { return s.raw }

// Version returns the message's format. The release before reads only version 1.
func (s signed) Version() uint64 { return s.version }

// content is what a message says. It sets the version, which no signature covers.
type content interface{ version() uint64 }

func sign[Content content](author *keys.Identity, group board.CID, messageType string, says Content) signed {
	body := codec.Encode(unsigned[Content]{group, author.ID(), says})
	raw := codec.Encode(envelope{says.version(), messageType, author.Sign(messageType, body), body})
	return signed{sha256.Sum256(body), author.ID(), raw, group, says.version()}
}

func openEnvelope(raw []byte) (envelope, error) {
	if len(raw) > MaxLaterMessage {
		return envelope{}, fmt.Errorf("a message of %d bytes is over the limit of 32 KiB, or 64 KiB for a sealed file", len(raw))
	}
	e, err := codec.DecodeVersioned[envelope](raw, messageVersion)
	if later, ok := errors.AsType[*codec.VersionError](err); ok && later.Got == laterMessageVersion {
		return codec.Decode[envelope](raw)
	}
	if len(raw) > MaxMessage {
		return envelope{}, fmt.Errorf("a message of %d bytes is over the limit of 32 KiB", len(raw))
	}
	return e, err
}

// A signatureCheck says whether author signed a message for group.
type signatureCheck func(group board.CID, author keys.ID, e envelope) error

func signedOn(b *board.Board) signatureCheck {
	return func(group board.CID, author keys.ID, e envelope) error {
		node, known := b.Node(author)
		switch {
		case group != b.Group():
			return errors.New("it belongs to another group")
		case !known:
			return ErrUnknownAuthor
		case !node.Public.Verify(e.Type, e.Unsigned, e.Signature):
			return fmt.Errorf("it claims to come from %s, but %w", node.Name, ErrSignature)
		}
		return nil
	}
}

// checkedBefore is for messages that this node verified and then stored.
func checkedBefore(board.CID, keys.ID, envelope) error { return nil }

func open[Content content](check signatureCheck, messageType string, raw []byte) (signed, Content, error) {
	var body unsigned[Content]
	e, err := openEnvelope(raw)
	if err == nil && e.Type != messageType {
		err = fmt.Errorf("its type is %.16q", e.Type)
	}
	if err == nil {
		body, err = codec.Decode[unsigned[Content]](e.Unsigned)
	}
	if want := body.Content.version(); err == nil && e.Version != want {
		err = &codec.VersionError{Got: e.Version, Want: want}
	}
	if err == nil {
		err = check(body.Group, body.Author, e)
	}
	if err != nil {
		return signed{}, body.Content, fmt.Errorf("invalid %s: %w", messageType, err)
	}
	return signed{sha256.Sum256(e.Unsigned), body.Author, raw, body.Group, e.Version}, body.Content, nil
}

// millis is a time as messages hold it: milliseconds since 1970.
type millis uint64

func millisOf(t time.Time) millis { return millis(min(max(t.UnixMilli(), 0), maxMillis)) }

func (m millis) time() time.Time { return time.UnixMilli(int64(min(m, maxMillis))).UTC() }
