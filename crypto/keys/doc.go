// Package keys holds a node's identity.
//
// One 32-byte [Seed] yields three keys: ML-DSA-65 to sign, HPKE
// (MLKEM768-X25519, HKDF-SHA256, AES-256-GCM) to receive sealed data, and
// Ed25519 for the transport. The first two are post-quantum and carry all
// authority; the third only admits a connection. An [ID] names the three public
// keys, and a [Card] presents them to others with a name and addresses.
package keys
