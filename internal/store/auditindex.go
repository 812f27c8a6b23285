package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/protocol/audit"
)

// The index lets a reader of a period pass over the entries before it. It is
// written a block at a time, so that most releases pay nothing for it, and so that
// it can catch up with entries that the first release wrote. What it lacks is scanned.

const indexBlock = 256

var (
	markBucket  = []byte("marks")  // the last entry of a block → the latest time up to there
	placeBucket = []byte("places") // roundPlace, sequence number → nothing; grantPlace → its first release
)

func roundPlace(round [32]byte) []byte { return append([]byte{'r'}, round[:8]...) }

func grantPlace(g audit.Grant) []byte { return append([]byte{'g'}, g[:]...) }

// mark says that no entry up to seq is later than latest, in Unix seconds.
type mark struct {
	seq    uint64
	latest int64
}

func parseMark(key, stored []byte) (mark, bool) {
	value, ok := checked(key, stored)
	if !ok || len(key) != 8 || len(value) != 8 {
		return mark{}, false
	}
	return mark{binary.BigEndian.Uint64(key), int64(binary.BigEndian.Uint64(value))}, true
}

// lastMark returns how far the index goes. If its end is damaged it goes nowhere, and is written again.
func lastMark(tx *bolt.Tx) mark {
	if tx.Bucket(markBucket) == nil || tx.Bucket(placeBucket) == nil {
		return mark{}
	}
	m, _ := parseMark(tx.Bucket(markBucket).Cursor().Last())
	return m
}

// index adds up to so many whole blocks, and reports whether it added any. It stops at a
// damaged entry without an error, since the log must still take new ones.
func (r *Rounds) index(tx *bolt.Tx, head, blocks uint64) (added bool, err error) {
	for m := lastMark(tx); blocks > 0 && m.seq <= head && head-m.seq >= indexBlock; blocks-- {
		var places []Item
		whole := r.scan(tx, m.seq, m.seq+indexBlock, func(seq uint64, _ []byte, e *audit.Event) bool {
			m.latest = max(m.latest, e.Time.Unix())
			places = append(places, Item{Key: append(roundPlace(e.Round), number(seq)...)})
			if e.Releases() {
				places = append(places, Item{grantPlace(e.Grant()), number(seq)})
			}
			return true
		}) == nil
		if !whole {
			break
		}
		m.seq += indexBlock
		if err := putBlock(tx, m, places); err != nil {
			return false, err
		}
		added = true
	}
	return added, nil
}

func putBlock(tx *bolt.Tx, m mark, places []Item) error {
	if m.seq == indexBlock { // anything that is there is damaged
		if err := dropIndex(tx); err != nil {
			return err
		}
	}
	_, err := tx.CreateBucketIfNotExists(markBucket)
	if err != nil {
		return err
	}
	bucket, err := tx.CreateBucketIfNotExists(placeBucket)
	for _, place := range places {
		if err == nil && bucket.Get(place.Key) == nil {
			err = putChecked(bucket, place.Key, place.Value)
		}
	}
	return errors.Join(err, putChecked(appending(tx, markBucket), number(m.seq), number(uint64(m.latest))))
}

// CatchUp indexes what the first release left unindexed. If it cannot, reading is slower, and nothing else.
func (r *Rounds) CatchUp(ctx context.Context) {
	const blocksAtOnce = 8
	head, headErr, err := r.bounds()
	if r.file.readOnly || headErr != nil || err != nil {
		return
	}
	// Counted, so that no damage to the index keeps it going.
	for left, added := head.Seq/indexBlock/blocksAtOnce+1, true; left > 0 && added && err == nil && ctx.Err() == nil; left-- {
		err = r.file.update(func(tx *bolt.Tx) (err error) {
			r.file.touch(maxTouched)
			if added, err = r.index(tx, head.Seq, blocksAtOnce); err == nil && !added {
				return errUnchanged
			}
			return err
		})
	}
}

// StartOf returns the last entry, up to last, before the first one of a time in Unix seconds or later.
func (r *Rounds) StartOf(since int64, last uint64) (seq uint64, err error) {
	err = r.file.view(func(tx *bolt.Tx) error {
		r.file.touch(0)
		low, high := uint64(0), min(lastMark(tx).seq, last)/indexBlock
		for low < high {
			middle := (low + high + 1) / 2
			key := number(middle * indexBlock)
			if m, ok := parseMark(key, tx.Bucket(markBucket).Get(key)); ok && m.latest < since {
				low = middle
			} else {
				high = middle - 1
			}
		}
		seq = low * indexBlock
		return nil
	})
	if err != nil {
		return 0, err
	}
	err = r.scanAll(seq, last, func(at uint64, _ []byte, e *audit.Event) bool {
		if e.Time.Unix() < since {
			seq = at
		}
		return seq == at
	})
	return seq, err
}

// errBadIndex is no ErrDamaged, since the log can do without.
var errBadIndex = errors.New("the audit log's index of rounds was damaged, and is made again at the next reading")

func dropIndex(tx *bolt.Tx) (err error) {
	for _, name := range [][]byte{markBucket, placeBucket} {
		if tx.Bucket(name) != nil {
			err = errors.Join(err, tx.DeleteBucket(name))
		}
	}
	return err
}

// placed visits the entry that a place names.
func (r *Rounds) placed(tx *bolt.Tx, seq []byte, last uint64, visit visitor) error {
	if len(seq) != 8 {
		return errBadIndex
	} else if n := binary.BigEndian.Uint64(seq); n <= last {
		r.file.touch(0)
		return r.scan(tx, n-1, n, visit)
	}
	return nil
}

// lookUp runs a look-up in the index for each of count things, until one says to stop,
// and then scans the entries up to last that the index does not cover.
func (r *Rounds) lookUp(count int, last uint64, one func(tx *bolt.Tx, i int, covered uint64) (more bool, err error), rest visitor) error {
	var covered uint64
	err := r.file.view(func(tx *bolt.Tx) error {
		covered = min(lastMark(tx).seq, last)
		return nil
	})
	for i, more := 0, covered > 0; err == nil && more && i < count; {
		err = r.file.view(func(tx *bolt.Tx) (err error) {
			if r.file.touch(maxTouched); lastMark(tx).seq < covered { // another reader found it damaged
				return errBadIndex
			}
			for end := min(i+entryBatch, count); err == nil && more && i < end; i++ {
				more, err = one(tx, i, covered)
			}
			return err
		})
	}
	if errors.Is(err, errBadIndex) && !r.file.readOnly {
		return errors.Join(err, r.file.update(dropIndex))
	} else if err != nil {
		return err
	}
	return r.scanAll(covered, last, rest)
}

// FirstReleases returns when each grant had its first release up to entry last, in Unix nanoseconds, or audit.Never.
func (r *Rounds) FirstReleases(grants []audit.Grant, last uint64) ([]int64, error) {
	first := make(map[audit.Grant]int64, len(grants))
	for _, g := range grants {
		first[g] = audit.Never
	}
	note := func(_ uint64, _ []byte, e *audit.Event) bool {
		if g := e.Grant(); e.Releases() && first[g] == audit.Never {
			first[g] = e.Time.UnixNano()
		}
		return true
	}
	err := r.lookUp(len(grants), last, func(tx *bolt.Tx, i int, covered uint64) (bool, error) {
		key := grantPlace(grants[i])
		stored := tx.Bucket(placeBucket).Get(key)
		if stored == nil {
			return true, nil
		} else if seq, ok := checked(key, stored); ok {
			return true, r.placed(tx, seq, covered, note)
		}
		return false, errBadIndex
	}, note)
	times := make([]int64, len(grants))
	for i, g := range grants {
		times[i] = first[g]
	}
	return times, err
}

// EventsOf returns about a page of the events, up to entry last, of the first done of some rounds.
func (r *Rounds) EventsOf(rounds [][32]byte, last uint64) (events [][]byte, done int, err error) {
	place := make(map[[32]byte]int, len(rounds))
	for i, id := range slices.Backward(rounds) {
		place[id] = i
	}
	found, size := make([][][]byte, len(rounds)), 0
	done = len(rounds)
	keep := func(_ uint64, raw []byte, e *audit.Event) bool {
		if i, wanted := place[e.Round]; wanted && i < done && len(found[i]) < audit.MaxOfRound {
			found[i], size = append(found[i], bytes.Clone(raw)), size+len(raw)
		}
		for ; size > audit.PageSize && done > 1; done-- {
			for _, event := range found[done-1] {
				size -= len(event)
			}
			found[done-1] = nil
		}
		return true
	}
	err = r.lookUp(len(rounds), last, func(tx *bolt.Tx, i int, covered uint64) (bool, error) {
		prefix, cursor := roundPlace(rounds[i]), tx.Bucket(placeBucket).Cursor()
		for key, stored := cursor.Seek(prefix); place[rounds[i]] == i && bytes.HasPrefix(key, prefix); key, stored = cursor.Next() {
			if _, ok := checked(key, stored); !ok {
				return false, errBadIndex
			}
			// Another round may share the prefix, and has a look-up of its own.
			err := r.placed(tx, key[len(prefix):], covered, func(seq uint64, raw []byte, e *audit.Event) bool {
				return e.Round != rounds[i] || keep(seq, raw, e)
			})
			if err != nil {
				return false, err
			}
		}
		return i+1 < done, nil
	}, keep)
	return slices.Concat(found[:done]...), done, err
}
