package cli

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"

	"msssd/internal/fault"
)

// generate draws a secret of length random bytes, or for alnum, characters.
func generate(length int, encoding string) ([]byte, error) {
	if length < 1 || length > maxSecret {
		return nil, fault.Input.Errorf("--generate takes a length from 1 to %d, not %d", maxSecret, length)
	}
	secret := make([]byte, length)
	rand.Read(secret)
	switch encoding {
	case "hex":
		secret = hex.AppendEncode(nil, secret)
	case "base64":
		secret = base64.StdEncoding.AppendEncode(nil, secret)
	case "alnum":
		spellAlphanumeric(secret)
	}
	if len(secret) > maxSecret {
		return nil, fault.Input.Errorf("%d bytes make %d in %s, and a secret is at most 1 MiB", length, len(secret), encoding)
	}
	return secret, nil
}

// spellAlphanumeric turns random bytes into letters and digits. It draws again
// for a byte that would favour the first few.
func spellAlphanumeric(random []byte) {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
	const fair = 256 - 256%len(alphabet)
	for i := range random {
		for int(random[i]) >= fair {
			rand.Read(random[i : i+1])
		}
		random[i] = alphabet[int(random[i])%len(alphabet)]
	}
}
