package store

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/codec"
)

// createFile builds a database under a temporary name and links it into place,
// so that path is either absent or whole. It returns fs.ErrExist if path is taken.
func createFile(l *layout, path string, fill func(*bolt.Tx) error) error {
	return createFileBy(l, path, slices.Values([]func(*bolt.Tx) error{fill}))
}

// createFileBy gives each step a transaction, since one holds all that it writes in memory.
func createFileBy(l *layout, path string, steps iter.Seq[func(*bolt.Tx) error]) error {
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
	if err := errors.Join(temp.Close(), l.build(temp.Name(), steps)); err != nil {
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

func (l *layout) build(path string, steps iter.Seq[func(*bolt.Tx) error]) (err error) {
	// Nobody opens the file before it has its name, so one sync at the end does.
	db, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := db.Update(l.begin); err != nil {
		return err
	}
	for step := range steps {
		err := db.Update(func(tx *bolt.Tx) error {
			dropResident(db.Info().Data, tx.Size())
			return step(tx)
		})
		if err != nil {
			return err
		}
	}
	return db.Sync()
}

func (l *layout) begin(tx *bolt.Tx) error {
	for _, name := range l.buckets {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return putMeta(tx, formatKey, codec.Encode(format{formatVersion, l.name}))
}
