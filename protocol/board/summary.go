package board

import (
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
)

// A summary is an entry as a node stores it. It is not CBOR, whose decoding would
// be most of the time that it takes to open a large board. Numbers are
// big-endian, and a text or list has its length in bytes before it, in 24 bits.
const summaryVersion = 1

// What follows the part that all summaries have. The values are stored.
const (
	summaryOfRetire = iota
	summaryOfGenesis
	summaryOfEpoch
	summaryOfClient
	summaryOfStage
)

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
	switch {
	case e.Genesis != nil:
		b.AddUint8(summaryOfGenesis)
		addText(b, e.Genesis.Name)
	case e.Epoch != nil:
		b.AddUint8(summaryOfEpoch)
		b.AddBytes(e.Epoch.Seed[:])
	case e.Client != nil:
		b.AddUint8(summaryOfClient)
	case e.Stage != nil:
		b.AddUint8(summaryOfStage)
		addStage(b, e.Stage)
	default:
		b.AddUint8(summaryOfRetire)
	}
	for _, n := range e.nodes() {
		addText(b, n.Name)
		addText(b, string(n.Public.Bytes()))
		b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) {
			for _, addr := range n.Addrs {
				addText(b, addr)
			}
		})
	}
	return b.BytesOrPanic() // no part of a record is too long for 24 bits
}

func addStage(b *cryptobyte.Builder, s *Stage) {
	var auto uint8
	if s.Policy.Auto {
		auto = 1
	}
	b.AddBytes(s.Context[:])
	b.AddBytes(s.Group[:])
	b.AddBytes(s.Epoch[:])
	addText(b, s.Name)
	b.AddUint64(s.Version)
	b.AddBytes([]byte{uint8(s.Scheme), uint8(s.Threshold), uint8(s.Kind), auto})
	b.AddUint32(s.Policy.DelaySeconds)
	addIDs(b, s.Policy.Allow)
	if s.After != nil {
		b.AddBytes(s.After[:])
	}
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
	var of uint8
	if !s.Skip(1) || !s.ReadUint64(&e.Height) || !s.ReadUint64(&seconds) ||
		!readIDs(&s, &e.Parents) || !readIDs(&s, &e.Retires.Stages) || !readIDs(&s, &e.Retires.Nodes) || !s.ReadUint8(&of) {
		return false
	}
	e.Time = int64(seconds)
	ok := false
	switch of {
	case summaryOfRetire:
		ok = true
	case summaryOfGenesis:
		e.Genesis = new(Genesis)
		ok = readText(&s, &e.Genesis.Name) && readNode(&s, &e.Genesis.Dealer)
	case summaryOfEpoch:
		e.Epoch = new(Epoch)
		for ok = s.CopyBytes(e.Epoch.Seed[:]); ok && !s.Empty(); {
			var member Node
			ok = readNode(&s, &member)
			e.Epoch.Members = append(e.Epoch.Members, member)
		}
	case summaryOfClient:
		e.Client = new(Node)
		ok = readNode(&s, e.Client)
	case summaryOfStage:
		e.Stage = &Stage{CID: e.CID, Height: e.Height}
		ok = readStage(&s, e.Stage)
	}
	return ok && s.Empty()
}

func readStage(s *cryptobyte.String, stage *Stage) bool {
	var small [4]byte
	policy := &stage.Policy
	if !s.CopyBytes(stage.Context[:]) || !s.CopyBytes(stage.Group[:]) || !s.CopyBytes(stage.Epoch[:]) || !readText(s, &stage.Name) ||
		!s.ReadUint64(&stage.Version) || !s.CopyBytes(small[:]) || !s.ReadUint32(&policy.DelaySeconds) || !readIDs(s, &policy.Allow) {
		return false
	}
	stage.Scheme, stage.Threshold, stage.Kind = msss.Scheme(small[0]), int(small[1]), Kind(small[2])
	policy.Auto, policy.Members = small[3] == 1, len(policy.Allow) == 0
	if !s.Empty() {
		stage.After = new(CID)
	}
	return small[3] <= 1 && (stage.After == nil || s.CopyBytes(stage.After[:]))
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
