// Package armor wraps bytes in a text block that survives mail and chat.
//
// Between the marker lines lies unpadded base64 of the payload and a checksum:
// the first 8 bytes of SHA-256 over the kind, a zero byte and the payload. The
// checksum finds accidents; against forgery the payload carries a signature.
package armor

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"

	"msssd/internal/fault"
)

// MaxText bounds the text that Decode and DecodeAll search.
const MaxText = 4 << 20

const (
	lineWidth    = 64
	checksumSize = 8
)

var encoding = base64.RawStdEncoding.Strict()

// Encode returns the block for a payload. A kind is one word in capitals.
func Encode(kind string, payload []byte) string {
	body := encoding.AppendEncode(nil, slices.Concat(payload, checksum(kind, payload)))
	var out strings.Builder
	out.WriteString("-----BEGIN MSSSD " + kind + "-----\n")
	for line := range slices.Chunk(body, lineWidth) {
		out.Write(line)
		out.WriteByte('\n')
	}
	out.WriteString("-----END MSSSD " + kind + "-----\n")
	return out.String()
}

// Decode returns the payload of the one block of this kind in text. Identical
// repeats, as in a quoted reply, count once.
func Decode(kind string, text []byte) ([]byte, error) {
	payloads, err := DecodeAll(kind, text)
	if err != nil {
		return nil, err
	}
	if len(payloads) > 1 {
		return nil, fault.Input.Errorf("the text holds %d different %ss where one is expected: put each in a file of its own",
			len(payloads), noun(kind))
	}
	return payloads[0], nil
}

// DecodeAll returns the distinct payloads of this kind in text, in order, and
// at least one. It skips blocks of other kinds. A damaged block of this kind is
// an error even beside good ones, since it may be the one that was meant.
func DecodeAll(kind string, text []byte) ([][]byte, error) {
	if len(text) > MaxText {
		return nil, fault.Input.Errorf("the text is larger than %d MiB: keep only the %s", MaxText>>20, noun(kind))
	}
	var payloads [][]byte
	var otherKind string
	seen := map[string]bool{}
	for b := range blocks(text) {
		if b.kind != kind {
			otherKind = b.kind
			continue
		}
		payload, err := b.open()
		if err != nil {
			return nil, err
		}
		if !seen[b.body] {
			seen[b.body] = true
			payloads = append(payloads, payload)
		}
	}
	switch {
	case len(payloads) > 0:
		return payloads, nil
	case otherKind != "":
		return nil, fault.Input.Errorf("this is %s, not %s", withArticle(otherKind), withArticle(kind))
	}
	return nil, fault.Input.Errorf("found no %s: it starts with the line -----BEGIN MSSSD %s-----", noun(kind), kind)
}

func (b block) open() ([]byte, error) {
	if b.missing != "" {
		return nil, fault.Input.Errorf("the %s is cut short (no %s line): copy it again, whole", noun(b.kind), b.missing)
	}
	raw, err := encoding.DecodeString(b.body)
	size := len(raw) - checksumSize
	if err != nil || size < 0 || !bytes.Equal(raw[size:], checksum(b.kind, raw[:size])) {
		return nil, fault.Input.Errorf("the %s is damaged (it fails its checksum, so characters were changed, lost or added): copy it again", noun(b.kind))
	}
	return raw[:size:size], nil
}

func checksum(kind string, payload []byte) []byte {
	sum := sha256.Sum256(slices.Concat([]byte(kind), []byte{0}, payload))
	return sum[:checksumSize]
}

func noun(kind string) string { return strings.ToLower(kind) }

func withArticle(kind string) string {
	if strings.IndexAny(kind, "AEIOU") == 0 {
		return "an " + noun(kind)
	}
	return "a " + noun(kind)
}
