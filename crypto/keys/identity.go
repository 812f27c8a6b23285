package keys

import (
	"crypto/ed25519"
	"crypto/hpke"
	"slices"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
)

// SignatureSize is the length of every signature.
const SignatureSize = mldsa65.SignatureSize

// Identity is a node's three private keys. It prints as a placeholder, and is
// safe for concurrent use.
type Identity struct {
	opaque
	public  *Public
	private func() *privateKeys
}

type privateKeys struct {
	sign      *mldsa65.PrivateKey
	seal      hpke.PrivateKey
	transport ed25519.PrivateKey
}

// Identity derives the seed's keys.
func (s Seed) Identity() *Identity {
	signSeed := hash("sign-key", s.bytes())
	sealSeed := hash("seal-key", s.bytes())
	transportSeed := hash("transport-key", s.bytes())

	verify, sign := mldsa65.NewKeyFromSeed(&signSeed)
	settleRegisters()
	private := &privateKeys{
		sign:      sign,
		seal:      must(kem.NewPrivateKey(sealSeed[:])),
		transport: ed25519.NewKeyFromSeed(transportSeed[:]),
	}
	return &Identity{
		public:  newPublic(slices.Concat(verify.Bytes(), private.seal.PublicKey().Bytes(), private.transport[ed25519.SeedSize:])),
		private: func() *privateKeys { return private },
	}
}

// Public returns the public keys.
func (id *Identity) Public() *Public { return id.public }

// ID returns the key id.
func (id *Identity) ID() ID { return id.public.ID() }

// TransportKey returns a copy of the key for libp2p.
func (id *Identity) TransportKey() ed25519.PrivateKey { return slices.Clone(id.private().transport) }

// Sign signs message under the context string "msssd/v1/"+purpose, so that the
// signature is good for no other type of message. Signing is deterministic. The
// purpose is a constant of the caller's; Sign panics if it exceeds 246 bytes.
func (id *Identity) Sign(purpose string, message []byte) []byte {
	defer settleRegisters()
	signature := make([]byte, SignatureSize)
	return must(signature, mldsa65.SignTo(id.private().sign, message, []byte(domain+purpose), false, signature))
}

// Open opens what [Public.Seal] sealed to this identity with the same info.
func (id *Identity) Open(info, sealed []byte) ([]byte, error) {
	return open(id.private().seal, info, sealed)
}
