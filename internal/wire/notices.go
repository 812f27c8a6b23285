package wire

import "msssd/protocol/round"

// Notices of version 2 travel only by the calls and gossip of version 2: the
// first release ends a sync at a notice that it cannot read.

// NoticePage is the most bytes of notices that one call or reply of version 2 holds.
const NoticePage = 1 << 20

// Compare asks which notices of version 2 a node holds, with the digest of the caller's.
type Compare struct {
	Notices [32]byte `cbor:"notices"`
}

// CompareReply holds the ids, vetoes first, if their digest differs.
type CompareReply struct {
	Notices *[]round.ID `cbor:"notices,omitempty"`
}

// FetchReply answers a Fetch of version 2, for as many of its ids as fit a page.
type FetchReply struct {
	Notices [][]byte `cbor:"notices"`
	// Covers is how many ids, from the first, need not be asked for again.
	Covers int `cbor:"covers"`
}

// Hand passes on notices of version 2. Its reply, true, comes once they are on disk.
type Hand struct {
	Notices [][]byte `cbor:"notices"`
}

// Rumour2 is a gossip message of version 2.
type Rumour2 struct {
	Version uint64 `cbor:"v"`
	Notice  []byte `cbor:"notice,omitempty"`
}
