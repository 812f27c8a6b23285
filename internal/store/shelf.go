package store

import (
	"bytes"
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// shelfBucket holds the answers that wait. It exists only once there was one, and
// the first release does not look in it.
var shelfBucket = []byte("shelf")

// Shelve stores items on the shelf, atomically and durably. A nil value deletes its key.
func (r *Rounds) Shelve(items []Item) error {
	if r.file.readOnly {
		return fault.Because(reason.DatabaseReadOnly, api.Fields{Path: r.file.path}, "the %s %s is read-only, so no answer can be left or kept", r.file.name, r.file.path)
	}
	return r.file.update(func(tx *bolt.Tx) error {
		if len(items) == 0 {
			return errUnchanged
		}
		shelf, err := tx.CreateBucketIfNotExists(shelfBucket)
		for i := 0; err == nil && i < len(items); i++ {
			if item := items[i]; item.Value == nil {
				err = shelf.Delete(item.Key)
			} else {
				err = putChecked(shelf, item.Key, item.Value)
			}
		}
		if err != nil {
			return fmt.Errorf("storing a kept answer: %w", err)
		}
		return nil
	})
}

// Shelved returns the value of one item of the shelf.
func (r *Rounds) Shelved(key []byte) (value []byte, err error) {
	err = r.file.view(func(tx *bolt.Tx) error {
		var stored []byte
		if shelf := tx.Bucket(shelfBucket); shelf != nil {
			stored = shelf.Get(key)
		}
		r.file.touch(len(stored))
		sound, ok := checked(key, stored)
		if !ok {
			return r.file.damaged("a kept answer is gone, or fails its checksum")
		}
		value = bytes.Clone(sound)
		return nil
	})
	return value, err
}

// ShelvedUnder returns the values of the shelf's items whose keys start with a
// prefix. With an error, they are those that are sound.
func (r *Rounds) ShelvedUnder(prefix string) (values [][]byte, err error) {
	var damage error
	err = r.file.view(func(tx *bolt.Tx) error {
		shelf := tx.Bucket(shelfBucket)
		if shelf == nil {
			return nil
		}
		r.file.touch(maxTouched)
		cursor := shelf.Cursor()
		for key, stored := cursor.Seek([]byte(prefix)); bytes.HasPrefix(key, []byte(prefix)); key, stored = cursor.Next() {
			if value, ok := checked(key, stored); ok {
				values = append(values, bytes.Clone(value))
			} else {
				damage = r.file.damaged("a kept answer fails its checksum")
			}
		}
		return nil
	})
	return values, errors.Join(err, damage)
}
