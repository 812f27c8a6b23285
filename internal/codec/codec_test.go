package codec

import (
	"bytes"
	"errors"
	"testing"

	"github.com/fxamacker/cbor/v2"
)

type envelope struct {
	Version uint64          `cbor:"v"`
	Body    cbor.RawMessage `cbor:"body"`
}

const beforeBody = "\xa2av\x01dbody"

// A time that is a text passes the decoder inside a raw part, and not the encoder.
const illTagged = beforeBody + "\x81\xc1ax"

func TestOnlyTheCanonicalFormDecodes(t *testing.T) {
	if e, err := DecodeVersioned[envelope]([]byte(beforeBody+"\x80"), 1); err != nil || string(e.Body) != "\x80" {
		t.Fatalf("got %v, %v", e, err)
	}
	for _, raw := range []string{illTagged, "\xa2dbody\x80av\x01", "\xa2av\x18\x01dbody\x80", "\xa3av\x01ax\x00dbody\x80"} {
		if _, err := DecodeVersioned[envelope]([]byte(raw), 1); !errors.Is(err, ErrNotCanonical) {
			t.Errorf("%q: got %v", raw, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(beforeBody + "\x80"))
	f.Add([]byte(illTagged))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if e, err := DecodeVersioned[envelope](raw, 1); err == nil && !bytes.Equal(Encode(e), raw) {
			t.Fatal("a value has two encodings")
		}
	})
}
