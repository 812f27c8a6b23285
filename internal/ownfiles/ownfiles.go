// Package ownfiles keeps a home's secret files, sealed to the node's own key. That
// ties each to its name, and lets the seed's passphrase cover them all.
package ownfiles

import (
	"msssd/crypto/keys"
	"msssd/internal/home"
)

// Files are the secret files of one purpose.
type Files struct {
	home.Secrets
	identity *keys.Identity
	purpose  string
}

// ShareSeeds are a dealer's, named by epoch.
func ShareSeeds(h home.Home, identity *keys.Identity) Files {
	return Files{h.ShareSeeds(), identity, "share-seed"}
}

// ReplyKeys are a requester's, named by round.
func ReplyKeys(h home.Home, identity *keys.Identity) Files {
	return Files{h.ReplyKeys(), identity, "reply-key"}
}

// Info is what the file of a name is sealed under.
func (f Files) Info(name string) []byte { return []byte("msssd/v1/" + f.purpose + "/" + name) }

// Seal writes a file.
func (f Files) Seal(name string, plain []byte) error {
	sealed, err := f.identity.Public().Seal(f.Info(name), plain)
	if err != nil {
		return err
	}
	return f.Put(name, sealed)
}

// Open returns nil if there is no such file.
func (f Files) Open(name string) ([]byte, error) {
	sealed, found, err := f.Get(name)
	if err != nil || !found {
		return nil, err
	}
	return f.identity.Open(f.Info(name), sealed)
}
