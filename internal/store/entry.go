package store

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

const (
	maxEventText   = 64 << 10
	requestedEvent = "requested"
	releasedEvent  = "released"
	indexHashSize  = 16
)

// An Event is something that happened in a round.
type Event struct {
	Time                          time.Time // comes back in UTC
	Event                         string
	Round                         [32]byte
	Stage                         string
	Record                        [32]byte // the stage record
	Requester                     keys.ID
	RequesterName, Reason, Detail string
}

// An Entry is an Event at its place in the audit log.
type Entry struct {
	Seq  uint64 // from 1
	Hash [32]byte
	Event
}

// storedEvent holds text as bytes: a peer's words need not be UTF-8.
type storedEvent struct {
	_                             struct{} `cbor:",toarray"`
	Seconds, Nanoseconds          int64
	Event                         []byte
	Round                         [32]byte
	Stage                         []byte
	Record, Requester             [32]byte
	RequesterName, Reason, Detail []byte
}

func (e Event) encode() []byte {
	return codec.Encode(storedEvent{
		Seconds: e.Time.Unix(), Nanoseconds: int64(e.Time.Nanosecond()),
		Event: []byte(e.Event), Round: e.Round, Stage: []byte(e.Stage), Record: e.Record, Requester: e.Requester,
		RequesterName: []byte(e.RequesterName), Reason: []byte(e.Reason), Detail: []byte(e.Detail),
	})
}

func decodeEntry(seq uint64, stored []byte) (Entry, bool) {
	value, ok := checked(number(seq), stored)
	if !ok || len(value) < sha256.Size {
		return Entry{}, false
	}
	s, err := codec.Decode[storedEvent](value[sha256.Size:])
	return Entry{seq, [32]byte(value), Event{
		Time:  time.Unix(s.Seconds, s.Nanoseconds).UTC(),
		Event: string(s.Event), Round: s.Round, Stage: string(s.Stage), Record: s.Record, Requester: s.Requester,
		RequesterName: string(s.RequesterName), Reason: string(s.Reason), Detail: string(s.Detail),
	}}, err == nil && s.Nanoseconds >= 0 && s.Nanoseconds < 1e9
}

// entryAt returns the entry whose number is key.
func entryAt(tx *bolt.Tx, key []byte) (Entry, bool) {
	if len(key) != 8 {
		return Entry{}, false
	}
	return decodeEntry(binary.BigEndian.Uint64(key), tx.Bucket(entryBucket).Get(key))
}

// seenKey ends in the round, so that the rounds of one event lie in their order.
func (e Event) seenKey() []byte {
	sum := sha256.Sum256(slices.Concat(number(uint64(len(e.Event))), []byte(e.Event), []byte(e.Detail)))
	return slices.Concat(sum[:indexHashSize], e.Round[:])
}

func releasePrefix(requester keys.ID, stage string) []byte {
	sum := sha256.Sum256(append(requester[:], stage...))
	return sum[:indexHashSize:indexHashSize]
}

func releaseKey(seq uint64, e Event) []byte {
	return append(releasePrefix(e.Requester, e.Stage), number(seq)...)
}

// isLogged believes the index only if the entry is there: a shadow leaves on its word.
func isLogged(tx *bolt.Tx, e Event) bool {
	old, ok := entryAt(tx, tx.Bucket(seenBucket).Get(e.seenKey()))
	return ok && old.Round == e.Round && old.Event.Event == e.Event && old.Detail == e.Detail
}

func appendEntry(tx *bolt.Tx, head Head, e Event) (Head, error) {
	body := e.encode()
	head = head.next(body)
	err := errors.Join(
		putChecked(appending(tx, entryBucket), number(head.Seq), head.Hash[:], body),
		tx.Bucket(seenBucket).Put(e.seenKey(), number(head.Seq)))
	if err == nil && e.Event == releasedEvent {
		err = putChecked(tx.Bucket(releaseBucket), releaseKey(head.Seq, e))
	}
	return head, err
}
