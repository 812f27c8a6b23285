package suite

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"

	"msssd/crypto/field"
)

// placeholder is all that a secret ever prints.
const placeholder = "[secret]"

// Redacted makes the type that embeds it print as a placeholder. Embed it under
// a lower-case alias, so that the field is not exported.
type Redacted struct{}

// Format prints a placeholder under every verb.
func (Redacted) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, placeholder) }

// LogValue logs a placeholder.
func (Redacted) LogValue() slog.Value { return slog.StringValue(placeholder) }

// MarshalText gives JSON and other text encodings a placeholder.
func (Redacted) MarshalText() ([]byte, error) { return []byte(placeholder), nil }

// NewMaster draws a master.
func NewMaster() field.Vector {
	var uniform [VectorSize]byte
	_, _ = rand.Read(uniform[:]) // it never returns an error
	return field.Sample(uniform[:])
}

// GCM returns AES-256-GCM under key.
func GCM(key [32]byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}
