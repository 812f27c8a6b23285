package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"msssd/crypto/keys"
)

// MaxEvent is more than the bytes of any event that a log takes.
const MaxEvent = 65 << 10

// An Event is an entry of a log. Its texts are the log owner's word, and point into the parsed bytes.
type Event struct {
	Time                          time.Time
	Name                          []byte
	Round                         [32]byte
	Stage                         []byte
	Record                        [32]byte
	Requester                     keys.ID
	RequesterName, Reason, Detail []byte
	// These are set in place of Record for a subject that is no stage.
	Kind        []byte
	ID, Charter [32]byte
	Note        []byte
}

// A Grant names one subject and one requester: the releases that add up.
type Grant [32]byte

// Grant returns what the event's releases add to.
func (e *Event) Grant() Grant {
	var room [160]byte
	b := append(append(room[:0], e.Requester[:]...), e.Record[:]...)
	return sha256.Sum256(append(append(append(b, e.ID[:]...), e.Charter[:]...), e.Kind...))
}

// Releases reports whether the log's owner let its contribution go.
func (e *Event) Releases() bool { return string(e.Name) == "released" }

// ParseEvent reads either layout of an event. It does so by hand and copies nothing,
// since the general decoder would take most of the time that a group's record takes.
func ParseEvent(raw []byte) (e Event, ok bool) {
	const plain, withTopic = 0x8a, 0x85 // arrays of ten and of five
	r := reader{rest: raw, bad: len(raw) > MaxEvent}
	topic := r.skip(withTopic)
	if !r.skip(plain) {
		return Event{}, false
	}
	seconds, nanoseconds := r.integer(), r.integer()
	e.Name, e.Round, e.Stage, e.Record, e.Requester = r.bytes(), r.id(), r.bytes(), r.id(), r.id()
	e.RequesterName, e.Reason, e.Detail = r.bytes(), r.bytes(), r.bytes()
	if topic {
		e.Kind, e.ID, e.Charter, e.Note = r.bytes(), r.id(), r.id(), r.bytes()
	}
	e.Time = Moment(seconds, nanoseconds)
	return e, !r.bad && len(r.rest) == 0 && topic == (len(e.Kind) > 0) && nanoseconds >= 0 && nanoseconds < 1e9
}

// Moment is time.Unix within the years 1970 to 2262, whatever a clock once said, so that it fits every format.
func Moment(seconds, nanoseconds int64) time.Time {
	return time.Unix(min(max(seconds, 0), math.MaxInt64/int64(time.Second)-1), nanoseconds).UTC()
}

// reader takes canonical CBOR items off a buffer. Once it is bad, what it returns means nothing.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) skip(b byte) bool {
	found := len(r.rest) > 0 && r.rest[0] == b
	if found {
		r.rest = r.rest[1:]
	}
	return found
}

func (r *reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.bad = true
		return nil
	}
	taken := slices.Clip(r.rest[:n])
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) head() (major byte, value uint64) {
	first := r.take(1)
	if r.bad {
		return 0, 0
	}
	major, value = first[0]>>5, uint64(first[0]&31)
	if value < 24 {
		return major, value
	}
	if r.bad = value > 27; r.bad {
		return 0, 0
	}
	var wide [8]byte
	size := uint64(1) << (value - 24)
	copy(wide[8-size:], r.take(size))
	value = binary.BigEndian.Uint64(wide[:])
	r.bad = r.bad || value < 24 || value>>(4*size) == 0 // it has a shorter form
	return major, value
}

func (r *reader) integer() int64 {
	major, value := r.head()
	if r.bad = r.bad || major > 1 || value > math.MaxInt64; major == 1 {
		return -1 - int64(value)
	}
	return int64(value)
}

func (r *reader) bytes() []byte {
	major, size := r.head()
	r.bad = r.bad || major != 2
	return r.take(size)
}

func (r *reader) id() (id [32]byte) {
	b := r.bytes()
	r.bad = r.bad || len(b) != len(id)
	copy(id[:], b)
	return id
}
