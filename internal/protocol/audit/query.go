package audit

import "msssd/crypto/keys"

// The limits of a Query and its Report.
const (
	// PageSize is how many bytes of events fill a page. Only the last page of a run has fewer.
	PageSize = 512 << 10
	// MaxAsked is how many heads, rounds or grants one query may name.
	MaxAsked = 4096
	// MaxOfRound is how many entries of one round a log gives from before a period.
	MaxOfRound = 32
)

// A Query is what a member or the dealer asks of a member's log. It holds one question.
type Query struct {
	// Claims asks what the member has witnessed of the others' logs.
	Claims bool `cbor:"claims,omitempty"`
	// Proofs asks for the signed heads behind its claims on one member.
	Proofs *keys.ID `cbor:"proofs,omitempty"`
	Open   *Open    `cbor:"open,omitempty"`
	Read   *Read    `cbor:"read,omitempty"`
	Rounds *Rounds  `cbor:"rounds,omitempty"`
	Firsts *Firsts  `cbor:"firsts,omitempty"`
}

// Open asks for the log's signed head, and where a period begins.
type Open struct {
	Since int64 `cbor:"since"` // Unix seconds; 0 for the whole log
	// Heads are those of which the caller wants to know whether the log holds them.
	Heads []Head `cbor:"heads"`
}

// Opened answers Open.
type Opened struct {
	Signed Signed `cbor:"signed"`
	// Start is a head up to which every entry is older than Since.
	Start   Head    `cbor:"start"`
	Restart Restart `cbor:"restart"`
	Lacks   []Head  `cbor:"lacks"`
}

// Read asks for a page of the events after one entry, up to another.
type Read struct {
	After uint64 `cbor:"after"`
	Last  uint64 `cbor:"last"`
}

// Rounds asks for the events of some rounds, up to an entry.
type Rounds struct {
	Last uint64     `cbor:"last"`
	IDs  [][32]byte `cbor:"ids"`
}

// Firsts asks when each grant had its first release, up to an entry.
type Firsts struct {
	Last   uint64  `cbor:"last"`
	Grants []Grant `cbor:"grants"`
}

// A Report answers a Query.
type Report struct {
	Claims []Claim  `cbor:"claims,omitempty"`
	Proofs []Signed `cbor:"proofs,omitempty"`
	Opened *Opened  `cbor:"opened,omitempty"`
	Events [][]byte `cbor:"events,omitempty"`
	// Done is for how many of the rounds Events has room.
	Done int `cbor:"done,omitempty"`
	// Firsts are in Unix nanoseconds, or Never.
	Firsts []int64 `cbor:"firsts,omitempty"`
	// Damaged stands in place of all that: the member finds its own log damaged.
	Damaged bool `cbor:"damaged,omitempty"`
}

// Never is the time of a release that did not take place.
const Never = -1
