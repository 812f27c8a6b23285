package keys

import (
	"crypto/hpke"
	"crypto/mlkem"
	"errors"
	"fmt"
	"slices"
)

const (
	x25519Size  = 32
	gcmTagSize  = 16
	sealKeySize = mlkem.EncapsulationKeySize768 + x25519Size

	// SealOverhead is how much longer sealed data is than its plaintext.
	SealOverhead = mlkem.CiphertextSize768 + x25519Size + gcmTagSize
	// ReplyPublicSize is the length of a reply key's public half.
	ReplyPublicSize = sealKeySize
)

var (
	kem  = hpke.MLKEM768X25519()
	kdf  = hpke.HKDFSHA256()
	aead = hpke.AES256GCM()

	errOpen = errors.New("the sealed data is damaged, or was sealed for another key or use")
)

func parseSealKey(raw []byte) (hpke.PublicKey, error) {
	key, err := kem.NewPublicKey(raw)
	if err != nil {
		return nil, fmt.Errorf("invalid HPKE key: %w", err)
	}
	return key, nil
}

// open gives one error for every failure, so that it tells a sender nothing.
func open(key hpke.PrivateKey, info, sealed []byte) ([]byte, error) {
	plaintext, err := hpke.Open(key, kdf, aead, info, sealed)
	if err != nil {
		return nil, errOpen
	}
	return plaintext, nil
}

// ReplyKey is the HPKE key of one round. Once it is erased, not even the
// requester's seed opens that round's answers. It prints as a placeholder.
type ReplyKey struct {
	opaque
	private func() hpke.PrivateKey
}

// NewReplyKey draws a fresh key.
func NewReplyKey() *ReplyKey { return replyKeyOf(must(kem.GenerateKey())) }

// ParseReplyKey reads what [ReplyKey.Bytes] wrote.
func ParseReplyKey(raw []byte) (*ReplyKey, error) {
	key, err := kem.NewPrivateKey(slices.Clone(raw))
	if err != nil {
		return nil, fmt.Errorf("invalid reply key: %w", err)
	}
	return replyKeyOf(key), nil
}

func replyKeyOf(key hpke.PrivateKey) *ReplyKey {
	return &ReplyKey{private: func() hpke.PrivateKey { return key }}
}

// Bytes returns the 32-byte private key, for a round that outlives its process.
func (k *ReplyKey) Bytes() []byte { return slices.Clone(must(k.private().Bytes())) }

// Public returns the half that goes into a request.
func (k *ReplyKey) Public() []byte { return k.private().PublicKey().Bytes() }

// Open opens what SealReply sealed to this key with the same info.
func (k *ReplyKey) Open(info, sealed []byte) ([]byte, error) { return open(k.private(), info, sealed) }

// SealReply encrypts plaintext for [ReplyKey.Open], bound to info.
func SealReply(replyPublic, info, plaintext []byte) ([]byte, error) {
	key, err := parseSealKey(replyPublic)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, kdf, aead, info, plaintext)
}
