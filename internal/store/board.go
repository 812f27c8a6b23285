package store

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"sync"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Both buckets are keyed by a record's position, from 0. They are apart so
// that a start reads the summaries alone.
var (
	summaryBucket = []byte("summaries")
	rawBucket     = []byte("records")

	boardLayout = &layout{
		name:       "board",
		buckets:    [][]byte{metaBucket, summaryBucket, rawBucket},
		appendOnly: rawBucket,
		missing:    reason.BoardMissing,
		deleted:    reason.BoardDeleted,
		unusable:   reason.BoardUnusable,
		damageKind: fault.Other,
	}
)

// maxUnsaved bounds the bytes that a read-only Board holds in memory.
const maxUnsaved = 64 << 20

// Origin says how a record reached this node.
type Origin uint8

// The origins. Their values are stored.
const (
	Received Origin = iota
	Written         // this dealer signed it
	Adopted         // received, then accepted by this dealer's operator
)

// A Record is a signed record, with what a start needs to know of it.
type Record struct {
	ID           [32]byte // SHA-256 of Raw
	Raw, Summary []byte
	Origin       Origin
}

// A Board is the records that a node holds, in the order it stored them.
type Board struct {
	file *file

	mu        sync.Mutex
	positions map[[32]byte]uint64
	saved     uint64 // records in the file; those in unsaved follow
	// What a read-only Board keeps instead of writing it.
	unsaved      []Record
	unsavedBytes int
	adopted      map[[32]byte]bool

	settingsMu sync.Mutex
	settings   []byte
}

// CreateBoard writes a new board, whole or not at all. It refuses an existing file.
func CreateBoard(path string, records []Record, s Settings) error {
	return CreateBoardFrom(path, func(yield func([]Record, error) bool) { yield(records, nil) }, s)
}

// CreateBoardFrom is CreateBoard for records that come in batches. It holds one at a time.
func CreateBoardFrom(path string, batches iter.Seq2[[]Record, error], s Settings) error {
	settings, err := encodeSettings(s)
	if err != nil {
		return err
	}
	var badRecords error // no fault of the disk
	held := map[[32]byte]uint64{}
	steps := func(yield func(func(*bolt.Tx) error) bool) {
		if !yield(func(tx *bolt.Tx) error {
			return errors.Join(putMeta(tx, settingsKey, settings), putRecords(tx, 0, nil))
		}) {
			return
		}
		for records, err := range batches {
			if err == nil {
				records, err = newRecords(records, held)
			}
			first := uint64(len(held))
			for i, r := range records {
				held[r.ID] = first + uint64(i)
			}
			badRecords = err
			if !yield(func(tx *bolt.Tx) error { return cmp.Or(err, putRecords(tx, first, records)) }) {
				return
			}
		}
	}
	if err = createFileBy(boardLayout, path, steps); badRecords != nil {
		return badRecords
	}
	if errors.Is(err, fs.ErrExist) {
		return fault.Input.Because(reason.BoardExists, api.Fields{Path: path}, "%s: %w", path, err)
	}
	return err
}

// OpenBoard opens an existing board. A read-only Board keeps what it receives
// in memory, so that recovery works from a read-only home.
func OpenBoard(path string, readOnly bool) (*Board, error) {
	f, err := openFile(boardLayout, path, readOnly)
	if err != nil {
		return nil, err
	}
	b := &Board{file: f, adopted: map[[32]byte]bool{}}
	if err := f.view(b.load); err != nil {
		_ = f.close()
		return nil, err
	}
	return b, nil
}

func (b *Board) load(tx *bolt.Tx) (err error) {
	if b.saved, err = b.file.count(tx); err != nil {
		return err
	}
	settings, err := b.file.meta(tx, settingsKey)
	if err != nil {
		return err
	}
	b.settings = bytes.Clone(settings)
	if _, err := decodeSettings(b.settings); err != nil {
		return b.file.damaged("its settings cannot be read (%v)", err)
	}
	if last, _ := tx.Bucket(rawBucket).Cursor().Last(); b.saved == 0 && last != nil || b.saved > 0 && !isNumber(last, b.saved-1) {
		return b.file.damaged("it does not hold the %d records that it counts", b.saved)
	}
	b.positions = make(map[[32]byte]uint64, min(b.saved, 1<<16))
	return b.scan(tx, 0, b.saved, func(position uint64, r Record) bool {
		b.positions[r.ID] = position
		return true
	})
}

// newRecords checks records, and drops those that are held or repeated.
func newRecords(records []Record, held map[[32]byte]uint64) ([]Record, error) {
	fresh := make([]Record, 0, len(records))
	taken := make(map[[32]byte]bool, len(records))
	for _, r := range records {
		if _, ok := held[r.ID]; ok || taken[r.ID] {
			continue
		}
		if sha256.Sum256(r.Raw) != r.ID || r.Origin > Adopted || len(r.Raw)+len(r.Summary) > maxValue {
			return nil, fmt.Errorf("record %x cannot be stored: its id, origin or size is wrong", r.ID)
		}
		fresh, taken[r.ID] = append(fresh, r), true
	}
	return fresh, nil
}

func putRecords(tx *bolt.Tx, position uint64, records []Record) error {
	summaries, raws := appending(tx, summaryBucket), appending(tx, rawBucket)
	for _, r := range records {
		if err := errors.Join(putSummary(summaries, position, r), raws.Put(number(position), r.Raw)); err != nil {
			return err
		}
		position++
	}
	return putMeta(tx, countKey, number(position))
}

// Append stores records in one durable transaction, skipping those it holds.
// A read-only Board refuses a Written record: nobody else has a copy yet.
func (b *Board) Append(records []Record) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	records, err := newRecords(records, b.positions)
	if err != nil || len(records) == 0 {
		return err
	}
	first := b.saved + uint64(len(b.unsaved))
	if b.file.readOnly {
		err = b.keepUnsaved(records)
	} else if err = b.write(first, records); err == nil {
		b.saved += uint64(len(records))
	}
	if err != nil {
		return err
	}
	for i, r := range records {
		b.positions[r.ID] = first + uint64(i)
	}
	return nil
}

func (b *Board) write(first uint64, records []Record) error {
	return b.file.update(func(tx *bolt.Tx) error {
		for _, r := range records {
			b.file.touched += len(r.Raw) // the next write reads these pages back
		}
		return putRecords(tx, first, records)
	})
}

func (b *Board) keepUnsaved(records []Record) error {
	const overhead = 256 // a Record and its place in the index
	size := b.unsavedBytes
	for _, r := range records {
		if r.Origin == Written {
			return fault.Because(reason.DatabaseReadOnly, api.Fields{Path: b.file.path}, "the board %s is read-only, so a new record would be lost", b.file.path)
		}
		size += overhead + len(r.Raw) + len(r.Summary)
	}
	if size > maxUnsaved {
		return fault.Because(reason.BoardFarBehind, api.Fields{Path: b.file.path}, "the board %s is read-only and more than %d MiB behind", b.file.path, maxUnsaved>>20)
	}
	for _, r := range records {
		b.unsaved = append(b.unsaved, Record{r.ID, bytes.Clone(r.Raw), bytes.Clone(r.Summary), r.Origin})
	}
	b.unsavedBytes = size
	return nil
}

func (b *Board) position(id [32]byte) (uint64, error) {
	position, ok := b.positions[id]
	if !ok {
		return 0, fmt.Errorf("record %x is not on this board", id)
	}
	return position, nil
}

// Raw returns a record's bytes, checked against its id.
func (b *Board) Raw(id [32]byte) (raw []byte, err error) {
	b.mu.Lock()
	position, err := b.position(id)
	saved, unsaved := b.saved, b.unsaved
	b.mu.Unlock()
	if err != nil {
		return nil, err
	} else if position >= saved {
		return bytes.Clone(unsaved[position-saved].Raw), nil
	}
	err = b.file.view(func(tx *bolt.Tx) error {
		if stored := tx.Bucket(rawBucket).Get(number(position)); len(stored) <= maxValue {
			raw = bytes.Clone(stored)
		}
		b.file.touch(len(raw))
		return nil
	})
	if err != nil {
		return nil, err
	} else if sha256.Sum256(raw) != id {
		return nil, b.file.damaged("record %d does not match its id", position+1)
	}
	return raw, nil
}

// Close releases the file.
func (b *Board) Close() error { return b.file.close() }
