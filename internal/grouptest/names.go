// Package grouptest builds groups in memory, for the tests of the protocol.
// Its keys follow from their names, so it must never guard a real secret.
// Whatever a test sets up wrongly panics.
package grouptest

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"sync"

	"msssd/crypto/keys"
)

// Must returns v, and panics on an error.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type persona struct {
	identity *keys.Identity
	card     keys.Card
}

var (
	personasMu sync.Mutex
	personas   = map[string]persona{}
)

func personaOf(name string) persona {
	personasMu.Lock()
	defer personasMu.Unlock()
	p, known := personas[name]
	if !known {
		// The paper form is the only way to choose a seed.
		secret := sha256.Sum256([]byte(name))
		checked := binary.LittleEndian.AppendUint32(secret[:], crc32.ChecksumIEEE(secret[:]))
		digits := base32.NewEncoding("23456789ABCDEFGHJKLMNPQRSTUVWXYZ").WithPadding(base32.NoPadding)
		p.identity = Must(keys.ParseSeed("MSSSD1" + digits.EncodeToString(checked))).Identity()
		p.card = Must(keys.NewCard(p.identity, name, []string{"/ip4/127.0.0.1/tcp/1"}))
		personas[name] = p
	}
	return p
}

// Identity returns the keys of the node with this name, the same in every run.
func Identity(name string) *keys.Identity { return personaOf(name).identity }

// ID returns the key id of the node with this name.
func ID(name string) keys.ID { return Identity(name).ID() }

// IDs returns the key ids of these nodes.
func IDs(names ...string) []keys.ID {
	ids := make([]keys.ID, len(names))
	for i, name := range names {
		ids[i] = ID(name)
	}
	return ids
}

// Card returns the card of the node with this name.
func Card(name string) keys.Card { return personaOf(name).card }

// Cards returns the card of each name.
func Cards(names ...string) []keys.Card {
	cards := make([]keys.Card, len(names))
	for i, name := range names {
		cards[i] = Card(name)
	}
	return cards
}

// Impostor returns a card that has this name and the keys of owner.
func Impostor(name, owner string) keys.Card { return Must(keys.NewCard(Identity(owner), name, nil)) }
