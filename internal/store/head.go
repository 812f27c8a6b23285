package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"strings"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/protocol/audit"
	"msssd/internal/reason"
)

const (
	headKey  = "head"
	headSize = 8 + sha256.Size
)

// A Head names an audit entry, and through its hash all entries before it.
type Head = audit.Head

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

func (r *Rounds) putHead(tx *bolt.Tx, h Head) error {
	return putMeta(tx, headKey, h.Append(nil), r.log.Sign(r.id, h).Signature)
}

func (r *Rounds) storedHead(tx *bolt.Tx) (audit.Signed, error) {
	value, err := r.file.meta(tx, headKey)
	if err != nil {
		return audit.Signed{}, err
	} else if len(value) < headSize {
		return audit.Signed{}, r.file.damaged("its head is cut short")
	}
	return audit.Signed{Head: Head{Seq: binary.BigEndian.Uint64(value), Hash: [32]byte(value[8:])}, Signature: bytes.Clone(value[headSize:])}, nil
}

// signedHead returns the stored head, if this node signed it and no entry lies beyond it.
func (r *Rounds) signedHead(tx *bolt.Tx) (Head, error) {
	signed, err := r.storedHead(tx)
	if err != nil {
		return Head{}, err
	}
	h := signed.Head
	if !r.log.Verifies(signed) {
		return Head{}, r.file.damaged("the signature on its head, audit entry %d, is not this node's", h.Seq)
	}
	if key, _ := tx.Bucket(entryBucket).Cursor().Seek(number(h.Seq + 1)); key != nil {
		return Head{}, r.file.damaged("its signed head is audit entry %d, but more entries follow", h.Seq)
	}
	return h, nil
}
