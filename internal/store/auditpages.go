package store

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"time"

	bolt "go.etcd.io/bbolt"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/protocol/audit"
)

// restartKey is where the first release does not look.
const restartKey = "restart"

// scanBatch is entryBatch for a reader that decodes nothing.
const scanBatch = 1024

// A visitor sees an event in the file, must copy what it keeps, and returns false to stop.
type visitor func(seq uint64, raw []byte, e *audit.Event) bool

// scan visits the entries after after, up to last.
func (r *Rounds) scan(tx *bolt.Tx, after, last uint64, visit visitor) error {
	var e audit.Event
	cursor := tx.Bucket(entryBucket).Cursor()
	for key, stored := cursor.Seek(number(after + 1)); after < last; key, stored = cursor.Next() {
		after++
		value, ok := checked(key, stored)
		if ok = ok && isNumber(key, after) && len(value) > sha256.Size; ok {
			e, ok = audit.ParseEvent(value[sha256.Size:])
		}
		if !ok {
			return r.badEntry(after)
		} else if !visit(after, value[sha256.Size:], &e) {
			break
		}
	}
	return nil
}

// scanAll is scan in short transactions.
func (r *Rounds) scanAll(after, last uint64, visit visitor) (err error) {
	for more := true; err == nil && more && after < last; after += min(last-after, scanBatch) {
		err = r.file.view(func(tx *bolt.Tx) error {
			r.file.touch(0)
			return r.scan(tx, after, after+min(last-after, scanBatch), func(seq uint64, raw []byte, e *audit.Event) bool {
				r.file.touched += len(raw)
				more = visit(seq, raw, e)
				return more
			})
		})
	}
	return err
}

// Page returns the events after after, as the chain covers them: up to last, or until they fill a page.
func (r *Rounds) Page(after, last uint64) (events [][]byte, err error) {
	size := 0
	err = r.scanAll(after, last, func(_ uint64, raw []byte, _ *audit.Event) bool {
		events, size = append(events, bytes.Clone(raw)), size+len(raw)
		return size < audit.PageSize
	})
	return events, err
}

// Head returns the end of the log with the stored signature, which it has not checked again.
func (r *Rounds) Head() (signed audit.Signed, restart audit.Restart, err error) {
	if err := cmp.Or(r.Frozen(), r.settle()); err != nil {
		return signed, restart, err
	}
	err = r.file.view(func(tx *bolt.Tx) (err error) {
		if signed, err = r.storedHead(tx); err != nil || tx.Bucket(metaBucket).Get([]byte(restartKey)) == nil {
			return err
		}
		raw, err := r.file.meta(tx, restartKey)
		if err == nil {
			restart, err = codec.DecodeTrusted[audit.Restart](raw)
		}
		return err
	})
	return signed, restart, err
}

// HeadAt returns the head that the log had at an entry, or the zero Head if it is not that long.
func (r *Rounds) HeadAt(seq uint64) (head Head, err error) {
	if seq == 0 {
		return r.log.Origin(), nil
	}
	err = r.file.view(func(tx *bolt.Tx) error {
		r.file.touch(0)
		if end, err := r.storedHead(tx); err != nil || seq > end.Head.Seq {
			return err
		}
		entry, ok := entryAt(tx, number(seq))
		if !ok {
			return r.badEntry(seq)
		}
		head = Head{Seq: seq, Hash: entry.Hash}
		return nil
	})
	return head, err
}

// Sort splits heads by whether the log holds them.
func (r *Rounds) Sort(heads []Head) (holds, lacks []Head, err error) {
	for _, head := range heads {
		switch own, err := r.HeadAt(head.Seq); {
		case err != nil:
			return nil, nil, err
		case own == head:
			holds = append(holds, head)
		default:
			lacks = append(lacks, head)
		}
	}
	return holds, lacks, nil
}

// RestartRounds is CreateRounds for a node whose earlier log is lost. The new one says so.
func RestartRounds(path string, id *keys.Identity, group [32]byte, now time.Time) error {
	restart := audit.Restart{Time: now.Unix()}
	_, _ = rand.Read(restart.Nonce[:]) // it never fails
	return createRounds(path, id, group, func(tx *bolt.Tx) error { return putMeta(tx, restartKey, codec.Encode(restart)) })
}
