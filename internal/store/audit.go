package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"math"
	"strings"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// entryBatch is how many entries one transaction reads, so that a long log or
// a slow reader never holds up a release.
const entryBatch = 128

// bounds returns the signed head, or why there is none that covers every release.
// The log is then taken to run as far as its entries do.
func (r *Rounds) bounds() (head Head, headErr, err error) {
	unsettled := r.settle()
	err = r.file.view(func(tx *bolt.Tx) error {
		if head, headErr = r.signedHead(tx); headErr != nil {
			if key, _ := tx.Bucket(entryBucket).Cursor().Last(); len(key) == 8 {
				head.Seq = binary.BigEndian.Uint64(key)
			}
		}
		return nil
	})
	return head, cmp.Or(headErr, unsettled), err
}

// readEntries visits the next batch of entries after after, up to last.
func (r *Rounds) readEntries(after, last uint64, visit func(*bolt.Tx, Entry) error) error {
	return r.file.view(func(tx *bolt.Tx) error {
		r.file.touch(maxTouched)
		cursor := tx.Bucket(entryBucket).Cursor()
		key, stored := cursor.Seek(number(after + 1))
		for i := range min(last-after, entryBatch) {
			seq := after + 1 + i
			if !isNumber(key, seq) {
				return r.file.damaged("audit entry %d was removed", seq)
			}
			entry, ok := decodeEntry(seq, stored)
			if !ok {
				return r.badEntry(seq)
			} else if err := visit(tx, entry); err != nil {
				return err
			}
			key, stored = cursor.Next()
		}
		return nil
	})
}

func (r *Rounds) badEntry(seq uint64) error {
	return r.file.damaged("audit entry %d was edited or moved", seq)
}

// Entries visits the entries that follow number after, in order, until visit
// returns false. It stops with an error at one that is missing or unreadable;
// only Verify checks the chain. The visitor may use r.
func (r *Rounds) Entries(after uint64, visit func(Entry) bool) error {
	head, headErr, err := r.bounds()
	for err == nil && after < head.Seq {
		var batch []Entry
		err = r.readEntries(after, head.Seq, func(_ *bolt.Tx, e Entry) error {
			batch = append(batch, e)
			return nil
		})
		for _, e := range batch {
			if !visit(e) {
				return nil
			}
			after = e.Seq
		}
	}
	return cmp.Or(err, headErr)
}

// Releases returns up to limit entries that released something to requester, newest first. stage is a [ReleaseName].
func (r *Rounds) Releases(requester keys.ID, stage string, limit int) ([]Entry, error) {
	if err := r.settle(); err != nil {
		return nil, err
	}
	var found []Entry
	prefix := releasePrefix(requester, stage)
	err := r.file.view(func(tx *bolt.Tx) error {
		r.file.touch(0)
		cursor := tx.Bucket(releaseBucket).Cursor()
		key, stored := cursor.Seek(append(prefix, number(math.MaxUint64)...))
		// The keys on both sides are checked too: damage may have put one there.
		if key == nil {
			key, stored = cursor.Last()
		}
		for ; key != nil && len(found) < limit; key, stored = cursor.Prev() {
			if _, ok := checked(key, stored); !ok {
				return r.file.damaged("its index of releases fails its checksum")
			} else if bytes.Compare(key, prefix) < 0 {
				break
			}
			if seq, ok := bytes.CutPrefix(key, prefix); ok {
				entry, ok := entryAt(tx, seq)
				if !ok || !bytes.Equal(releaseKey(entry.Seq, entry.Event), key) {
					return r.file.damaged("an audit entry of an earlier release was edited or removed")
				}
				found = append(found, entry)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

// Requests returns up to limit entries that began a wait, in rounds whose ids
// start with these lower-case hex digits.
func (r *Rounds) Requests(digits string, limit int) ([]Entry, error) {
	first := Event{Event: requestedEvent}
	lowest, _ := hex.DecodeString(digits + strings.Repeat("0", len(digits)%2)) // other text matches no key
	copy(first.Round[:], lowest)
	wanted := hex.EncodeToString(first.seenKey()[:indexHashSize]) + digits
	var found []Entry
	err := r.file.view(func(tx *bolt.Tx) error {
		r.file.touch(0)
		cursor := tx.Bucket(seenBucket).Cursor()
		for key, seq := cursor.Seek(first.seenKey()); len(found) < limit && strings.HasPrefix(hex.EncodeToString(key), wanted); key, seq = cursor.Next() {
			entry, ok := entryAt(tx, seq)
			if !ok || !bytes.Equal(entry.seenKey(), key) {
				return r.file.damaged("an audit entry of an earlier request was edited or removed")
			}
			found = append(found, entry)
		}
		return nil
	})
	return found, err
}

// Verify checks the whole chain and its signed head, which it returns. Only a
// head saved earlier shows that the file was replaced by an older copy.
func (r *Rounds) Verify(saved *Head) (Head, error) {
	head, headErr, err := r.bounds()
	at := r.log.Origin()
	savedFound := saved == nil || *saved == at
	for err == nil && at.Seq < head.Seq {
		err = r.readEntries(at.Seq, head.Seq, func(tx *bolt.Tx, e Entry) error {
			if at = at.Next(e.encode()); at.Hash != e.Hash {
				return r.badEntry(e.Seq)
			} else if !isIndexed(tx, e) {
				return r.file.damaged("audit entry %d is missing from an index", e.Seq)
			}
			savedFound = savedFound || *saved == at
			return nil
		})
	}
	switch {
	case err != nil || headErr != nil:
		return Head{}, cmp.Or(err, headErr)
	case at != head:
		return Head{}, r.file.damaged("its entries do not lead to the signed head, audit entry %d: some were rewritten", head.Seq)
	case !savedFound:
		return Head{}, fault.Unverified.Because(reason.AuditHeadMissing, api.Fields{Path: r.file.path}, "the audit log in %s, with %d entries, does not hold entry %d of the saved head: it was cut or replaced, or that head is another log's", r.file.path, head.Seq, saved.Seq)
	}
	return head, nil
}

func isIndexed(tx *bolt.Tx, e Entry) bool {
	if e.Event.Event == releasedEvent {
		key := releaseKey(e.Seq, e.Event)
		if _, ok := checked(key, tx.Bucket(releaseBucket).Get(key)); !ok {
			return false
		}
	}
	return isNumber(tx.Bucket(seenBucket).Get(e.seenKey()), e.Seq)
}
