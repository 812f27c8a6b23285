package ageplugin

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/sealed"
	"msssd/protocol/board"
)

// A SafeIdentity opens the files of all the safes of a group. It holds no secret.
type SafeIdentity struct {
	// The key's name tells it from a Pointer.
	Group string `cbor:"safes-of"`
	// Home is as in a Pointer.
	Home []byte `cbor:"home"`
}

type storedSafeIdentity struct {
	V uint64 `cbor:"v"`
	SafeIdentity
}

func parseSafeIdentity(data []byte) (_ SafeIdentity, ok bool) {
	s, err := codec.DecodeVersioned[storedSafeIdentity](data, formatVersion)
	return s.SafeIdentity, err == nil
}

// String returns s as a line of an identity file.
func (s SafeIdentity) String() string {
	return plugin.EncodeIdentity(name, codec.Encode(storedSafeIdentity{formatVersion, s}))
}

// File returns the identity file for s.
func (s SafeIdentity) File() string {
	return fmt.Sprintf("# This file holds no secret: age-plugin-msssd asks a safe's holders for the key of each file.\n"+
		"# group: %s\n%s\n", s.Group, s)
}

// safeKeys serves the identities of safes.
type safeKeys struct {
	run *run
	// failed keeps a second identity of the group from asking again for a file that was refused.
	failed map[[32]byte]error
}

func (k *safeKeys) identity(s SafeIdentity) age.Identity {
	return identity{k.run, func(stanzas []*age.Stanza) ([]byte, error) {
		header, err := sealed.ParseHeader(stanzas)
		if err != nil {
			return nil, err
		}
		header.Stanzas = slices.DeleteFunc(header.Stanzas, func(stanza sealed.Stanza) bool { return board.CID(stanza.Label.Group).String() != s.Group })
		if len(header.Stanzas) == 0 {
			return nil, age.ErrIncorrectIdentity
		}
		reason, timeout, err := requestTerms()
		if err != nil {
			return nil, err
		}
		node, err := k.run.node(origin{group: s.Group, maker: string(s.Home), name: "this file's safe"})
		if err != nil {
			return nil, err
		}
		file := sha256.Sum256(header.Stanzas[0].Body.Bytes())
		if err := k.failed[file]; err != nil {
			return nil, err
		}
		key, err := node.Unwrap(k.run.ctx, api.UnwrapRequest{Header: header.Request("the file"), Reason: reason, Timeout: timeout})
		k.failed[file] = err
		return key.Key, err
	}}
}
