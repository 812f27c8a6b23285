// Package audit holds the rules by which one node reads another's audit log: the
// hash chain, what a witness makes of a head, and what several logs say of a round.
package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"msssd/crypto/keys"
)

const headPurpose = "audit-head"

// A Head names an audit entry, and through its hash all entries before it.
type Head struct {
	Seq  uint64   `cbor:"n"`
	Hash [32]byte `cbor:"hash"`
}

// String returns SEQ:HEX.
func (h Head) String() string { return fmt.Sprintf("%d:%x", h.Seq, h.Hash) }

// Append appends the number and the hash to b.
func (h Head) Append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint64(b, h.Seq), h.Hash[:]...)
}

// Next returns the head after one more event.
func (h Head) Next(event []byte) Head {
	var room [512]byte
	return Head{Seq: h.Seq + 1, Hash: sha256.Sum256(append(h.Append(append(room[:0], "msssd/v1/audit-entry"...)), event...))}
}

// A Log is named by its group and its owner, so that no chain passes for another's.
type Log struct {
	Group [32]byte
	Owner *keys.Public
}

func (l Log) name() []byte {
	id := l.Owner.ID()
	return slices.Concat(l.Group[:], id[:])
}

// Origin is the head of the log while it is empty.
func (l Log) Origin() Head {
	return Head{Hash: sha256.Sum256(slices.Concat([]byte("msssd/v1/audit-origin"), l.name()))}
}

// Signed is a head with its owner's signature, which anyone can check.
type Signed struct {
	Head      Head   `cbor:"head"`
	Signature []byte `cbor:"sig"`
}

// Sign returns the owner's word on a head.
func (l Log) Sign(owner *keys.Identity, h Head) Signed {
	return Signed{h, owner.Sign(headPurpose, h.Append(l.name()))}
}

// Verifies reports whether the log's owner signed the head.
func (l Log) Verifies(s Signed) bool {
	return l.Owner.Verify(headPurpose, s.Head.Append(l.name()), s.Signature)
}

// A Restart marks a log that took the place of a lost one. It is zero for a node's first log.
type Restart struct {
	Time  int64 `cbor:"time"` // Unix seconds
	Nonce Nonce `cbor:"nonce"`
}
