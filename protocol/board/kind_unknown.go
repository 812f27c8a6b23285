package board

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

// unknownKind is a record that a later release wrote. A board keeps its place
// in the graph, and nothing of what it says.
type unknownKind struct{}

var unknownRow = &kinds[len(kinds)-1]

// NotUnderstood returns the records that the dealer signed and this release
// cannot read, oldest first. Any of them may retire or tighten anything, so
// nothing may be released on a board that has one.
func (b *Board) NotUnderstood() []*Entry {
	return slices.SortedFunc(slices.Values(b.unknown), (*Entry).Compare)
}

// Understood reports whether [Board.NotUnderstood] is empty.
func (b *Board) Understood() bool { return len(b.unknown) == 0 }

// verifyLater is Verify for a record whose version, operation or fields may be
// those of a later release.
func verifyLater(dealer *keys.Public, raw []byte) (*Record, error) {
	r, cause := Verify(dealer, raw)
	_, laterVersion := errors.AsType[*codec.VersionError](cause)
	if !laterVersion && !errors.Is(cause, codec.ErrNotCanonical) {
		return r, cause
	}
	signed, err := codec.Decode[envelope](raw)
	if err != nil || signed.Version < recordVersion || !laterVersion && !codec.HasUnknownField[Body](signed.Body) {
		return nil, cause
	}
	if !dealer.Verify(purposeOf(signed.Version), signed.Body, signed.Signature) {
		return nil, ErrSignature
	}
	frame, err := codec.DecodeTrusted[struct {
		Group   *CID   `cbor:"group"`
		Parents []CID  `cbor:"parents"`
		Height  uint64 `cbor:"height"`
		Time    int64  `cbor:"time"`
	}](signed.Body)
	body := Body{Group: frame.Group, Parents: frame.Parents, Height: frame.Height, Time: frame.Time}
	if err == nil {
		err = body.checkFrame()
	}
	if err != nil {
		return nil, fmt.Errorf("invalid record: %w", err)
	}
	return &Record{cid: CIDOf(raw), raw: raw, signer: dealer.ID(), body: body, kind: unknownRow}, nil
}

// purposeOf binds the signature of a later version to that version. Otherwise
// anybody could stop a group by changing the number on one of its records.
func purposeOf(version uint64) string {
	if version == recordVersion {
		return recordPurpose
	}
	return fmt.Sprintf("%s/v%d", recordPurpose, version)
}

func (unknownKind) inBody(*Body) bool                     { return false }
func (unknownKind) inEntry(*Entry) bool                   { return true }
func (unknownKind) check(*Body) ([]Node, error)           { return nil, nil }
func (unknownKind) admit(ancestry, *Record, *Entry) error { return nil }
func (unknownKind) apply(b *Board, e *Entry)              { b.unknown = extended(b.unknown, e) }
func (unknownKind) nodes(*Entry) []Node                   { return nil }

func (unknownKind) addSummary(*cryptobyte.Builder, *Entry) {}

func (unknownKind) readSummary(_ *cryptobyte.String, e *Entry) bool { return e.Retires.empty() }

func (unknownKind) describe(*Board, *Entry) []string {
	return []string{"written by a later release, and not understood"}
}
