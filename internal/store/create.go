package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/codec"
)

// createFile builds a database under a temporary name and links it into place,
// so that path is either absent or whole. It returns fs.ErrExist if path is taken.
func createFile(l *layout, path string, fill func(*bolt.Tx) error) error {
	if _, err := os.Lstat(path); err == nil {
		return fs.ErrExist
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return l.cannotWrite(path, err)
	}
	defer dir.Close()
	prefix := "." + filepath.Base(path) + ".tmp-"
	temp, err := os.CreateTemp(dir.Name(), prefix)
	if err != nil {
		return l.cannotWrite(path, err)
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(temp.Close(), l.build(temp.Name(), fill)); err != nil {
		return l.cannotWrite(path, err)
	}
	if err := os.Link(temp.Name(), path); err != nil {
		if _, statErr := os.Lstat(path); statErr == nil {
			return fs.ErrExist
		}
		return l.cannotWrite(path, err)
	}
	// Every other attempt has now crashed or lost.
	names, _ := dir.Readdirnames(0)
	for _, name := range names {
		if strings.HasPrefix(name, prefix) {
			_ = os.Remove(filepath.Join(dir.Name(), name))
		}
	}
	return dir.Sync()
}

func (l *layout) build(path string, fill func(*bolt.Tx) error) error {
	db, err := bolt.Open(path, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, name := range l.buckets {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		if err := putMeta(tx, formatKey, codec.Encode(format{formatVersion, l.name})); err != nil {
			return err
		}
		return fill(tx)
	})
	return errors.Join(err, db.Close())
}
