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
	// Topic is set in place of Record for another subject, and Stage is then its safe's name.
	Topic Topic
	Note  string // a sealed file's
}

// A Topic refers to a subject that is no stage.
type Topic struct {
	Kind        string
	ID, Charter [32]byte
}

// ReleaseName is the name under which [Rounds.Releases] finds the releases of a kind
// of subject. A stage has no kind, and its name has no colon.
func ReleaseName(kind, name string) string {
	if kind == "" {
		return name
	}
	return kind + ":" + name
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

// storedTopicEvent is the layout of an event with a topic, and of no other: the
// chain's hashes cover the bytes, and the first release reads only storedEvent.
type storedTopicEvent struct {
	_           struct{} `cbor:",toarray"`
	Event       storedEvent
	Kind        []byte
	ID, Charter [32]byte
	Note        []byte
}

func (e Event) encode() []byte {
	s := storedEvent{
		Seconds: e.Time.Unix(), Nanoseconds: int64(e.Time.Nanosecond()),
		Event: []byte(e.Event), Round: e.Round, Stage: []byte(e.Stage), Record: e.Record, Requester: e.Requester,
		RequesterName: []byte(e.RequesterName), Reason: []byte(e.Reason), Detail: []byte(e.Detail),
	}
	if e.Topic.Kind == "" {
		return codec.Encode(s)
	}
	return codec.Encode(storedTopicEvent{Event: s, Kind: []byte(e.Topic.Kind), ID: e.Topic.ID, Charter: e.Topic.Charter, Note: []byte(e.Note)})
}

func decodeEvent(raw []byte) (Event, bool) {
	var t storedTopicEvent
	var err error
	if t.Event, err = codec.Decode[storedEvent](raw); err != nil {
		if t, err = codec.Decode[storedTopicEvent](raw); err != nil || len(t.Kind) == 0 {
			return Event{}, false
		}
	}
	s := t.Event
	return Event{
		Time:  time.Unix(s.Seconds, s.Nanoseconds).UTC(),
		Event: string(s.Event), Round: s.Round, Stage: string(s.Stage), Record: s.Record, Requester: s.Requester,
		RequesterName: string(s.RequesterName), Reason: string(s.Reason), Detail: string(s.Detail),
		Topic: Topic{string(t.Kind), t.ID, t.Charter}, Note: string(t.Note),
	}, s.Nanoseconds >= 0 && s.Nanoseconds < 1e9
}

func decodeEntry(seq uint64, stored []byte) (Entry, bool) {
	value, ok := checked(number(seq), stored)
	if !ok || len(value) < sha256.Size {
		return Entry{}, false
	}
	e, ok := decodeEvent(value[sha256.Size:])
	return Entry{seq, [32]byte(value), e}, ok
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
	return append(releasePrefix(e.Requester, ReleaseName(e.Topic.Kind, e.Stage)), number(seq)...)
}

// isLogged believes the index only if the entry is there: a shadow leaves on its word.
func isLogged(tx *bolt.Tx, e Event) bool {
	old, ok := entryAt(tx, tx.Bucket(seenBucket).Get(e.seenKey()))
	return ok && old.Round == e.Round && old.Event.Event == e.Event && old.Detail == e.Detail
}

func appendEntry(tx *bolt.Tx, head Head, e Event) (Head, error) {
	body := e.encode()
	head = head.Next(body)
	err := errors.Join(
		putChecked(appending(tx, entryBucket), number(head.Seq), head.Hash[:], body),
		tx.Bucket(seenBucket).Put(e.seenKey(), number(head.Seq)))
	if err == nil && e.Event == releasedEvent {
		err = putChecked(tx.Bucket(releaseBucket), releaseKey(head.Seq, e))
	}
	return head, err
}
