package store

import (
	"bytes"
	"maps"

	bolt "go.etcd.io/bbolt"
)

// summaryBatch is about how many bytes Summaries copies in one transaction.
const summaryBatch = 128 << 10

func putSummary(b *bolt.Bucket, position uint64, r Record) error {
	return putChecked(b, number(position), r.ID[:], []byte{byte(r.Origin)}, r.Summary)
}

// scan visits the records at positions from ≤ p < to, without Raw, until visit
// returns false. Each Summary points into the file.
func (b *Board) scan(tx *bolt.Tx, from, to uint64, visit func(uint64, Record) bool) error {
	b.file.touch(maxTouched)
	cursor := tx.Bucket(summaryBucket).Cursor()
	key, stored := cursor.Seek(number(from))
	for position := from; position < to; position++ {
		value, ok := checked(key, stored)
		if !ok || !isNumber(key, position) || len(value) < 33 || Origin(value[32]) > Adopted {
			return b.file.damaged("record %d is missing or fails its checksum", position+1)
		}
		if !visit(position, Record{ID: [32]byte(value), Origin: Origin(value[32]), Summary: value[33:]}) {
			break
		}
		key, stored = cursor.Next()
	}
	return nil
}

// Summaries visits the records held at the time of the call, in the order they
// were appended. A summary is valid only during its visit, which may use the Board.
func (b *Board) Summaries(visit func(id [32]byte, summary []byte, origin Origin) error) error {
	b.mu.Lock()
	saved, unsaved, adopted := b.saved, b.unsaved, maps.Clone(b.adopted)
	b.mu.Unlock()
	visitAll := func(records []Record) error {
		for _, r := range records {
			if r.Origin == Received && adopted[r.ID] {
				r.Origin = Adopted
			}
			if err := visit(r.ID, r.Summary, r.Origin); err != nil {
				return err
			}
		}
		return nil
	}
	var batch []Record
	var copies []byte
	keep := func(_ uint64, r Record) bool {
		start := len(copies)
		copies = append(copies, r.Summary...)
		r.Summary = copies[start:len(copies):len(copies)]
		batch = append(batch, r)
		return len(copies) < summaryBatch && len(batch) < 1024
	}
	for next := uint64(0); next < saved; next += uint64(len(batch)) {
		batch, copies = batch[:0], copies[:0]
		if err := b.file.view(func(tx *bolt.Tx) error { return b.scan(tx, next, saved, keep) }); err != nil {
			return err
		} else if err := visitAll(batch); err != nil {
			return err
		}
	}
	for _, r := range unsaved {
		r.Summary = bytes.Clone(r.Summary)
		if err := visitAll([]Record{r}); err != nil {
			return err
		}
	}
	return nil
}

// Adopt marks received records as Adopted: all of them, or none if one is not held.
func (b *Board) Adopt(ids [][32]byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, id := range ids {
		if _, err := b.position(id); err != nil {
			return err
		}
	}
	if b.file.readOnly {
		for _, id := range ids {
			b.adopted[id] = true
		}
		return nil
	}
	return b.file.update(func(tx *bolt.Tx) error {
		for _, id := range ids {
			var record Record
			position := b.positions[id]
			err := b.scan(tx, position, position+1, func(_ uint64, r Record) bool {
				record = r
				return false
			})
			if err == nil && record.Origin == Received {
				record.Origin = Adopted
				err = putSummary(appending(tx, summaryBucket), position, record)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Resummarize replaces the summaries and origins of stored records, all or none.
// A read-only Board keeps the old ones.
func (b *Board) Resummarize(records []Record) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.file.readOnly || len(records) == 0 {
		return nil
	}
	return b.file.update(func(tx *bolt.Tx) error {
		for _, r := range records {
			position, err := b.position(r.ID)
			if err == nil {
				err = putSummary(appending(tx, summaryBucket), position, r)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
