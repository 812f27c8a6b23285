// Package codec is the one CBOR dialect of records, cards and messages:
// DAG-CBOR's canonical form, with a single valid encoding for each value.
package codec

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

// MaxItems bounds the length of every list.
const MaxItems = 1 << 16

var (
	encoder = must(cbor.EncOptions{
		Sort:          cbor.SortLengthFirst,
		IndefLength:   cbor.IndefLengthForbidden,
		NilContainers: cbor.NilContainerAsEmpty,
	}.EncMode())
	decoder = newDecoder(cbor.ExtraDecErrorNone)
)

func newDecoder(extra cbor.ExtraDecErrorCond) cbor.DecMode {
	return must(cbor.DecOptions{
		DupMapKey:         cbor.DupMapKeyEnforcedAPF,
		IndefLength:       cbor.IndefLengthForbidden,
		FieldNameMatching: cbor.FieldNameMatchingCaseSensitive,
		MaxNestedLevels:   8,
		MaxArrayElements:  MaxItems,
		MaxMapPairs:       32,
		ExtraReturnErrors: extra,
	}.DecMode())
}

// ErrNotCanonical reports bytes that decode, but are not what Encode writes
// for that value: unknown or missing fields, another order, a padded number.
var ErrNotCanonical = errors.New("not in canonical form")

// VersionError reports a format version that this program does not know.
type VersionError struct{ Got, Want uint64 }

func (e *VersionError) Error() string {
	return fmt.Sprintf("format version %d is unknown to this msssd, which reads version %d: upgrade msssd", e.Got, e.Want)
}

// Encode returns the canonical encoding of v. It panics on a type that CBOR
// cannot hold, and on a malformed raw part, which Decode never lets through.
func Encode[T any](v T) []byte { return must(encoder.Marshal(v)) }

// Decode parses raw, and refuses all but the canonical encoding.
func Decode[T any](raw []byte) (T, error) {
	v, err := DecodeTrusted[T](raw)
	if err != nil {
		return v, err
	}
	// Not Encode: the encoder is stricter than the decoder about raw parts.
	if again, err := encoder.Marshal(&v); err != nil || !bytes.Equal(again, raw) {
		return v, ErrNotCanonical
	}
	return v, nil
}

// DecodeTrusted skips the test of canonical form, for bytes that this program
// wrote and a checksum has guarded since.
func DecodeTrusted[T any](raw []byte) (T, error) {
	var v T
	err := decoder.Unmarshal(raw, &v)
	return v, err
}

// HasUnknownField reports whether raw has a field, at any depth, that T lacks.
func HasUnknownField[T any](raw []byte) bool {
	_, unknown := errors.AsType[*cbor.UnknownFieldError](newDecoder(cbor.ExtraDecErrorUnknownField).Unmarshal(raw, new(T)))
	return unknown
}

// DecodeVersioned is Decode for a map with its version under "v". The version
// comes first, so that a later format is named instead of called damaged.
func DecodeVersioned[T any](raw []byte, want uint64) (T, error) {
	var zero T
	head, err := DecodeTrusted[struct {
		V *uint64 `cbor:"v"`
	}](raw)
	switch {
	case err != nil:
		return zero, err
	case head.V == nil:
		return zero, errors.New("no format version")
	case *head.V != want:
		return zero, &VersionError{Got: *head.V, Want: want}
	}
	return Decode[T](raw)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
