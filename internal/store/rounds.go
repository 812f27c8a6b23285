package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/protocol/audit"
	"msssd/internal/reason"
)

const ownerKey = "owner"

var (
	itemBucket    = []byte("items")
	entryBucket   = []byte("entries")  // sequence number → hash, event
	seenBucket    = []byte("seen")     // seenKey → sequence number
	releaseBucket = []byte("releases") // releasePrefix, sequence number → nothing

	roundsLayout = &layout{
		name:       "rounds file",
		buckets:    [][]byte{metaBucket, itemBucket, entryBucket, seenBucket, releaseBucket},
		appendOnly: entryBucket,
		missing:    reason.RoundsMissing,
		deleted:    reason.RoundsDeleted,
		unusable:   reason.RoundsUnusable,
		damageKind: fault.Unverified,
	}
)

// Rounds holds the audit log, and the node's state of waiting rounds and vetoes.
type Rounds struct {
	file  *file
	id    *keys.Identity
	log   audit.Log
	owner []byte // the group, then the key id

	queueMu sync.Mutex
	queue   []*queuedWrite

	turn    chan struct{} // full while one Commit writes for all; guards head and backlog
	head    Head
	headErr error // why the log must not grow
	backlog backlog
}

func newRounds(id *keys.Identity, group [32]byte) *Rounds {
	keyID := id.Public().ID()
	return &Rounds{id: id, log: audit.Log{Group: group, Owner: id.Public()}, owner: slices.Concat(group[:], keyID[:]), turn: make(chan struct{}, 1)}
}

// CreateRounds writes a rounds file with an empty log, unless one exists.
func CreateRounds(path string, id *keys.Identity, group [32]byte) error {
	return createRounds(path, id, group, func(*bolt.Tx) error { return nil })
}

func createRounds(path string, id *keys.Identity, group [32]byte, more func(*bolt.Tx) error) error {
	r := newRounds(id, group)
	err := createFile(roundsLayout, path, func(tx *bolt.Tx) error {
		return errors.Join(putMeta(tx, ownerKey, r.owner), putMeta(tx, countKey, number(0)), r.putHead(tx, r.log.Origin()), more(tx))
	})
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// OpenRounds opens an existing rounds file. A broken chain does not stop it,
// so that Verify can say where it breaks.
func OpenRounds(path string, readOnly bool, id *keys.Identity, group [32]byte) (*Rounds, error) {
	f, err := openFile(roundsLayout, path, readOnly)
	if err != nil {
		return nil, err
	}
	r := newRounds(id, group)
	r.file = f
	err = f.view(func(tx *bolt.Tx) error {
		owner, err := f.meta(tx, ownerKey)
		if err == nil && !bytes.Equal(owner, r.owner) {
			err = fault.Unverified.Because(f.unusable, api.Fields{Path: path}, "the %s %s belongs to another group or seed", f.name, path)
		}
		r.head, r.headErr = r.signedHead(tx)
		return err
	})
	if err == nil {
		err = r.recoverBacklog()
	}
	if err != nil {
		_ = f.close()
		return nil, err
	}
	return r, nil
}

// An Item is a piece of the node's state, opaque to the store.
type Item struct{ Key, Value []byte }

// Items visits the items held at the time of the call, in the order of their
// keys. The visitor may keep the bytes, and may use r.
func (r *Rounds) Items(visit func(key, value []byte) error) error {
	var items []Item
	err := r.file.view(func(tx *bolt.Tx) error {
		count, err := r.file.count(tx)
		if err != nil {
			return err
		}
		r.file.touch(maxTouched)
		cursor := tx.Bucket(itemBucket).Cursor()
		for key, stored := cursor.First(); key != nil; key, stored = cursor.Next() {
			value, ok := checked(key, stored)
			if !ok {
				return r.file.damaged("a waiting round or veto fails its checksum")
			}
			items = append(items, Item{bytes.Clone(key), bytes.Clone(value)})
		}
		if uint64(len(items)) != count {
			return r.file.damaged("it holds %d of its %d waiting rounds and vetoes", len(items), count)
		}
		return nil
	})
	for i := 0; err == nil && i < len(items); i++ {
		err = visit(items[i].Key, items[i].Value)
	}
	return err
}

// applyItems deletes and then puts, and reports whether that changed anything.
func (r *Rounds) applyItems(tx *bolt.Tx, w Write) (changed bool, err error) {
	if len(w.Delete) == 0 && len(w.Put) == 0 {
		return false, nil
	}
	count, err := r.file.count(tx)
	if err != nil {
		return false, err
	}
	items := tx.Bucket(itemBucket)
	for _, key := range w.Delete {
		if items.Get(key) == nil {
			continue
		} else if err := items.Delete(key); err != nil {
			return false, fmt.Errorf("deleting an item: %w", err)
		}
		changed, count = true, count-1
	}
	for _, item := range w.Put {
		stored := items.Get(item.Key)
		if value, ok := checked(item.Key, stored); ok && bytes.Equal(value, item.Value) {
			continue
		} else if err := putChecked(items, item.Key, item.Value); err != nil {
			return false, fmt.Errorf("storing an item: %w", err)
		}
		if changed = true; stored == nil {
			count++
		}
	}
	if !changed {
		return false, nil
	}
	return true, putMeta(tx, countKey, number(count))
}

// Close releases the file, after any transaction that is under way.
func (r *Rounds) Close() error {
	r.closeBacklog()
	return r.file.close()
}
