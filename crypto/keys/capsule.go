package keys

import (
	"crypto/hpke"
	"crypto/mlkem"
)

const (
	// CapsuleSize is the length of what [Public.Encapsulate] sends.
	CapsuleSize = mlkem.CiphertextSize768 + x25519Size

	exportSize = 32
)

// Encapsulate draws a 32-byte secret that only this key's owner can derive from
// the capsule. It is HPKE in export-only mode, with use as the exporter context.
func (p *Public) Encapsulate(info, use string) (capsule, secret []byte, err error) {
	key, err := p.sealKey()
	if err != nil {
		return nil, nil, err
	}
	capsule, sender, err := hpke.NewSender(key, kdf, hpke.ExportOnly(), []byte(info))
	if err != nil {
		return nil, nil, err
	}
	secret, err = sender.Export(use, exportSize)
	return capsule, secret, err
}

// Decapsulate derives the secret of [Public.Encapsulate]. Nothing authenticates
// a capsule: one that is altered, or for another key, mostly gives another
// secret and no error.
func (id *Identity) Decapsulate(info, use string, capsule []byte) ([]byte, error) {
	recipient, err := hpke.NewRecipient(capsule, id.private().seal, kdf, hpke.ExportOnly(), []byte(info))
	if err != nil {
		return nil, errOpen
	}
	return recipient.Export(use, exportSize)
}
