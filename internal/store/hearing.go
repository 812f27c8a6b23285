package store

import bolt "go.etcd.io/bbolt"

// hearingKey, like versionsKey, is where the first release does not look.
const hearingKey = "hearing"

// Hearing returns what SetHearing last stored, or nothing.
func (b *Board) Hearing() ([]byte, error) { return b.optional(hearingKey) }

// SetHearing stores whom a restored node has heard from. A read-only Board drops it.
func (b *Board) SetHearing(raw []byte) error {
	if b.file.readOnly {
		return nil
	}
	return b.file.update(func(tx *bolt.Tx) error {
		if raw == nil {
			return tx.Bucket(metaBucket).Delete([]byte(hearingKey))
		}
		return putMeta(tx, hearingKey, raw)
	})
}
