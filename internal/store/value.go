package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/codec"
)

const (
	formatVersion = 1

	// maxValue bounds what is stored, and so what a damaged length can make us read.
	maxValue = 16 << 20

	formatKey = "format"
	countKey  = "count" // of a board's records, or of a rounds file's items
)

var (
	metaBucket = []byte("meta")
	// Lazy, since a command that a daemon serves opens no database.
	castagnoli = sync.OnceValue(func() *crc32.Table { return crc32.MakeTable(crc32.Castagnoli) })
)

type format struct {
	V    uint64 `cbor:"v"`
	Kind string `cbor:"kind"`
}

func (f *file) checkFormat(tx *bolt.Tx) error {
	if tx.Bucket(metaBucket) == nil {
		return f.damaged("it has no format version")
	}
	raw, err := f.meta(tx, formatKey)
	if err != nil {
		return err
	}
	got, err := codec.DecodeVersioned[format](raw, formatVersion)
	if _, ok := errors.AsType[*codec.VersionError](err); ok {
		return fmt.Errorf("%s: %w", f.path, err)
	} else if err != nil || got.Kind != f.name {
		return f.damaged("it holds something else")
	}
	for _, name := range f.buckets {
		if tx.Bucket(name) == nil {
			return f.damaged("its table %q is gone", name)
		}
	}
	return nil
}

// The checksum covers the key, so a value that moved does not pass.
func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli()), castagnoli(), value)
}

// putChecked stores the concatenation of parts, followed by its checksum.
func putChecked(b *bolt.Bucket, key []byte, parts ...[]byte) error {
	size := crc32.Size
	for _, part := range parts {
		size += len(part)
	}
	if size > maxValue {
		return fmt.Errorf("a value of %d bytes is over the limit of %d", size, maxValue)
	}
	value := make([]byte, 0, size)
	for _, part := range parts {
		value = append(value, part...)
	}
	return b.Put(key, binary.BigEndian.AppendUint32(value, checksum(key, value)))
}

// checked undoes putChecked. The value still points into the file.
func checked(key, stored []byte) (value []byte, ok bool) {
	if len(key) > bolt.MaxKeySize || len(stored) < crc32.Size || len(stored) > maxValue {
		return nil, false
	}
	value = stored[:len(stored)-crc32.Size]
	return value, binary.BigEndian.Uint32(stored[len(value):]) == checksum(key, value)
}

func putMeta(tx *bolt.Tx, key string, parts ...[]byte) error {
	return putChecked(tx.Bucket(metaBucket), []byte(key), parts...)
}

func (f *file) meta(tx *bolt.Tx, key string) ([]byte, error) {
	value, ok := checked([]byte(key), tx.Bucket(metaBucket).Get([]byte(key)))
	if !ok {
		return nil, f.damaged("its %s fails its checksum", key)
	}
	return value, nil
}

func (f *file) count(tx *bolt.Tx) (uint64, error) {
	value, err := f.meta(tx, countKey)
	if err != nil {
		return 0, err
	} else if len(value) != 8 {
		return 0, f.damaged("its count is not a number")
	}
	return binary.BigEndian.Uint64(value), nil
}

// number encodes n so that keys sort by it.
func number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func isNumber(key []byte, n uint64) bool {
	return len(key) == 8 && binary.BigEndian.Uint64(key) == n
}

// appending returns a bucket whose keys only grow, so its pages may fill up.
func appending(tx *bolt.Tx, name []byte) *bolt.Bucket {
	b := tx.Bucket(name)
	b.FillPercent = 1
	return b
}
