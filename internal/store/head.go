package store

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

const (
	headKey     = "head"
	headPurpose = "audit-head"
	headSize    = 8 + sha256.Size
)

// A Head names an audit entry, and through its hash all entries before it.
type Head struct {
	Seq  uint64
	Hash [32]byte
}

// String returns SEQ:HEX.
func (h Head) String() string { return fmt.Sprintf("%d:%x", h.Seq, h.Hash) }

// ParseHead reads what String wrote, in either case and with space around it.
func ParseHead(s string) (Head, error) {
	s = strings.ToLower(strings.TrimSpace(s))
	seq, hash, _ := strings.Cut(s, ":")
	var h Head
	h.Seq, _ = strconv.ParseUint(seq, 10, 64)
	raw, _ := hex.DecodeString(hash)
	copy(h.Hash[:], raw)
	if h.String() != s {
		return Head{}, fault.Input.Because(reason.BadAuditHead, api.Fields{}, "%.100q is not an audit head", s)
	}
	return h, nil
}

func (h Head) encode() []byte { return append(number(h.Seq), h.Hash[:]...) }

func (h Head) next(event []byte) Head {
	return Head{h.Seq + 1, sha256.Sum256(slices.Concat([]byte("msssd/v1/audit-entry"), h.encode(), event))}
}

// origin is the head of an empty log. It ties the chain to the group and the key.
func (r *Rounds) origin() Head {
	return Head{Hash: sha256.Sum256(slices.Concat([]byte("msssd/v1/audit-origin"), r.owner))}
}

func (r *Rounds) headMessage(h Head) []byte { return slices.Concat(r.owner, h.encode()) }

func (r *Rounds) putHead(tx *bolt.Tx, h Head) error {
	return putMeta(tx, headKey, h.encode(), r.id.Sign(headPurpose, r.headMessage(h)))
}

// signedHead returns the stored head, if this node signed it and no entry lies beyond it.
func (r *Rounds) signedHead(tx *bolt.Tx) (Head, error) {
	value, err := r.file.meta(tx, headKey)
	if err != nil {
		return Head{}, err
	} else if len(value) < headSize {
		return Head{}, r.file.damaged("its head is cut short")
	}
	h := Head{binary.BigEndian.Uint64(value), [32]byte(value[8:])}
	if !r.id.Public().Verify(headPurpose, r.headMessage(h), value[headSize:]) {
		return Head{}, r.file.damaged("the signature on its head, audit entry %d, is not this node's", h.Seq)
	}
	if key, _ := tx.Bucket(entryBucket).Cursor().Seek(number(h.Seq + 1)); key != nil {
		return Head{}, r.file.damaged("its signed head is audit entry %d, but more entries follow", h.Seq)
	}
	return h, nil
}
