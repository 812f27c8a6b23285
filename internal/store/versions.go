package store

import (
	"bytes"

	bolt "go.etcd.io/bbolt"
)

// versionsKey is beside the settings, which the first release would rewrite
// without a field that it does not know. It never reads this key.
const versionsKey = "versions"

// Versions returns what SetVersions last stored, or nil.
func (b *Board) Versions() ([]byte, error) { return b.optional(versionsKey) }

// optional reads a value that a board need not have.
func (b *Board) optional(key string) (raw []byte, err error) {
	err = b.file.view(func(tx *bolt.Tx) error {
		if tx.Bucket(metaBucket).Get([]byte(key)) == nil {
			return nil
		}
		stored, err := b.file.meta(tx, key)
		raw = bytes.Clone(stored)
		return err
	})
	return raw, err
}

// SetVersions stores what the node has seen of its peers' releases. A read-only Board drops it.
func (b *Board) SetVersions(raw []byte) error { return b.setOptional(versionsKey, raw) }

func (b *Board) setOptional(key string, raw []byte) error {
	if b.file.readOnly {
		return nil
	}
	return b.file.update(func(tx *bolt.Tx) error { return putMeta(tx, key, raw) })
}
