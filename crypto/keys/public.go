package keys

import (
	"crypto/ed25519"
	"crypto/hpke"
	"fmt"
	"slices"
	"sync"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
)

// The encoding of a Public is its three keys, end to end.
const (
	sealKeyAt      = mldsa65.PublicKeySize
	transportKeyAt = sealKeyAt + sealKeySize
	publicSize     = transportKeyAt + ed25519.PublicKeySize
)

// Public is a node's three public keys. It is immutable, and safe for
// concurrent use.
type Public struct {
	raw []byte

	// A board names many keys and a command uses few, so each is unpacked on first use.
	id        func() ID
	verifyKey func() *mldsa65.PublicKey
	sealKey   func() (hpke.PublicKey, error)
}

// ParsePublic reads what [Public.Bytes] wrote. It checks only the length: a
// malformed HPKE key fails in Seal.
func ParsePublic(raw []byte) (*Public, error) {
	if len(raw) != publicSize {
		return nil, fmt.Errorf("public keys take %d bytes, not %d", publicSize, len(raw))
	}
	return newPublic(slices.Clone(raw)), nil
}

func newPublic(raw []byte) *Public {
	verify, seal, transport := raw[:sealKeyAt], raw[sealKeyAt:transportKeyAt], raw[transportKeyAt:]
	return &Public{
		raw: raw,
		id:  sync.OnceValue(func() ID { return hash("key-id", verify, seal, transport) }),
		verifyKey: sync.OnceValue(func() *mldsa65.PublicKey {
			key := new(mldsa65.PublicKey)
			key.Unpack((*[mldsa65.PublicKeySize]byte)(verify))
			return key
		}),
		sealKey: sync.OnceValues(func() (hpke.PublicKey, error) { return parseSealKey(seal) }),
	}
}

// Bytes returns the ML-DSA, HPKE and Ed25519 keys, end to end.
func (p *Public) Bytes() []byte { return slices.Clone(p.raw) }

// ID returns the key id.
func (p *Public) ID() ID { return p.id() }

// TransportKey returns the Ed25519 key for libp2p.
func (p *Public) TransportKey() [32]byte { return [32]byte(p.raw[transportKeyAt:]) }

// Verify reports whether [Identity.Sign] made signature for this purpose and message.
func (p *Public) Verify(purpose string, message, signature []byte) bool {
	defer settleRegisters()
	return len(signature) == SignatureSize && mldsa65.Verify(p.verifyKey(), message, []byte(domain+purpose), signature)
}

// Seal encrypts plaintext for [Identity.Open], bound to info. It does not say
// who sealed it: sign the result.
func (p *Public) Seal(info, plaintext []byte) ([]byte, error) {
	key, err := p.sealKey()
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, kdf, aead, info, plaintext)
}
