package board

import (
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

// A summary is an entry as a node stores it. It is not CBOR, whose decoding would
// be most of the time that it takes to open a large board. Numbers are
// big-endian, and a text or list has its length in bytes before it, in 24 bits.
const summaryVersion = 1

// Summary encodes the entry for [ParseSummary]. A node stores it beside the
// record, so that it need not verify the whole board again at every start.
func (e *Entry) Summary() []byte {
	b := cryptobyte.NewBuilder(nil)
	b.AddUint8(summaryVersion)
	b.AddUint64(e.Height)
	b.AddUint64(uint64(e.Time))
	addIDs(b, e.Parents)
	addIDs(b, e.Retires.Stages)
	addIDs(b, e.Retires.Nodes)
	row := e.kind()
	b.AddUint8(row.tag)
	row.addSummary(b, e)
	return b.BytesOrPanic() // no part of a record is too long for 24 bits
}

func addNode(b *cryptobyte.Builder, n Node) {
	addText(b, n.Name)
	addText(b, string(n.Public.Bytes()))
	b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) {
		for _, addr := range n.Addrs {
			addText(b, addr)
		}
	})
}

func addText(b *cryptobyte.Builder, text string) {
	b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes([]byte(text)) })
}

func addIDs[ID ~[32]byte](b *cryptobyte.Builder, ids []ID) {
	b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) {
		for _, id := range ids {
			b.AddBytes(id[:])
		}
	})
}

// ParseSummary decodes the entry of the record id. No signature covers a
// summary: it must come from the node's own storage, never from a peer.
func ParseSummary(id CID, raw []byte) (*Entry, error) {
	e, err := &Entry{CID: id}, error(nil)
	switch {
	case len(raw) > 0 && raw[0] != summaryVersion:
		err = &codec.VersionError{Got: uint64(raw[0]), Want: summaryVersion}
	case !readEntry(raw, e):
		err = errors.New("it is malformed")
	default:
		return e, nil
	}
	return nil, fmt.Errorf("summary of record %s: %w", id, err)
}

func readEntry(s cryptobyte.String, e *Entry) bool {
	var seconds uint64
	var tag uint8
	if !s.Skip(1) || !s.ReadUint64(&e.Height) || !s.ReadUint64(&seconds) ||
		!readIDs(&s, &e.Parents) || !readIDs(&s, &e.Retires.Stages) || !readIDs(&s, &e.Retires.Nodes) || !s.ReadUint8(&tag) {
		return false
	}
	e.Time = int64(seconds)
	for i := range kinds {
		if kinds[i].tag == tag {
			return kinds[i].readSummary(&s, e) && s.Empty()
		}
	}
	return false
}

func readNode(s *cryptobyte.String, n *Node) bool {
	var public, addrs cryptobyte.String
	ok := readText(s, &n.Name) && s.ReadUint24LengthPrefixed(&public) && s.ReadUint24LengthPrefixed(&addrs)
	for ok && !addrs.Empty() {
		var addr string
		ok = readText(&addrs, &addr)
		n.Addrs = append(n.Addrs, addr)
	}
	var err error
	n.Public, err = keys.ParsePublic(public)
	return ok && err == nil
}

func readText(s *cryptobyte.String, text *string) bool {
	var part cryptobyte.String
	ok := s.ReadUint24LengthPrefixed(&part)
	*text = string(part)
	return ok
}

func readIDs[ID ~[32]byte](s *cryptobyte.String, ids *[]ID) bool {
	var list cryptobyte.String
	ok := s.ReadUint24LengthPrefixed(&list) && len(list)%32 == 0
	for ; ok && !list.Empty(); list = list[32:] {
		*ids = append(*ids, ID(list))
	}
	return ok
}
