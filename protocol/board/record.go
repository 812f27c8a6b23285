package board

import (
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

// MaxRecord is the size limit of a record, in bytes.
const MaxRecord = 4 << 20

const (
	recordVersion = 1
	recordPurpose = "record"
)

// ErrSignature reports a record that the group's dealer did not sign.
var ErrSignature = errors.New("the record is not signed by this group's dealer")

// envelope keeps the body unparsed, so that the signature is checked first.
type envelope struct {
	Version   uint64          `cbor:"v"`
	Signature []byte          `cbor:"sig"`
	Body      cbor.RawMessage `cbor:"body"`
}

// Record is a well-formed body under a good signature. Whether it fits the
// records before it is for [Board.With] to say.
type Record struct {
	cid    CID
	raw    []byte
	signer keys.ID
	body   Body
	kind   *kindRow
	nodes  []Node
}

// CID returns the record's name.
func (r *Record) CID() CID { return r.cid }

// Bytes returns the record's one valid encoding. The caller must not change it.
func (r *Record) Bytes() []byte { return r.raw }

// Body returns what the dealer signed. The caller must not change what it points to.
func (r *Record) Body() Body { return r.body }

// Sign makes a record of body, if it is well formed.
func Sign(dealer *keys.Identity, body Body) (*Record, error) {
	encoded := codec.Encode(body)
	raw := codec.Encode(envelope{recordVersion, dealer.Sign(recordPurpose, encoded), encoded})
	return Verify(dealer.Public(), raw)
}

// Verify parses a record that dealer signed.
func Verify(dealer *keys.Public, raw []byte) (*Record, error) {
	signed, err := openEnvelope(raw)
	if err != nil {
		return nil, err
	}
	if !dealer.Verify(recordPurpose, signed.Body, signed.Signature) {
		return nil, ErrSignature
	}
	r := &Record{cid: CIDOf(raw), raw: raw, signer: dealer.ID()}
	if r.body, err = codec.Decode[Body](signed.Body); err == nil {
		r.kind, r.nodes, err = r.body.check()
	}
	if err != nil {
		return nil, fmt.Errorf("invalid record: %w", err)
	}
	return r, nil
}

// ErrNotGenesis reports a record that does not found a group.
var ErrNotGenesis = errors.New("not a genesis record")

// VerifyGenesis parses a genesis record, which the dealer that it names signed.
func VerifyGenesis(raw []byte) (*Record, error) {
	if _, err := openEnvelope(raw); err != nil {
		return nil, err
	}
	body, err := decodeBody(raw)
	if err != nil {
		return nil, err
	}
	if body.Genesis == nil {
		return nil, ErrNotGenesis
	}
	card, err := keys.VerifyCard(body.Genesis.Dealer)
	if err != nil {
		return nil, fmt.Errorf("invalid record: %w", err)
	}
	return Verify(card.Public(), raw)
}

func openEnvelope(raw []byte) (envelope, error) {
	if len(raw) > MaxRecord {
		return envelope{}, fmt.Errorf("a record of %d bytes is over the limit of 4 MiB", len(raw))
	}
	signed, err := codec.DecodeVersioned[envelope](raw, recordVersion)
	if err != nil {
		return envelope{}, fmt.Errorf("invalid record: %w", err)
	}
	return signed, nil
}

// decodeBody checks nothing: it is for a record that was verified, or is about to be.
func decodeBody(raw []byte) (Body, error) {
	signed, err := codec.DecodeTrusted[struct {
		Body Body `cbor:"body"`
	}](raw)
	if err != nil {
		return Body{}, fmt.Errorf("invalid record: %w", err)
	}
	return signed.Body, nil
}
