package board

import (
	"golang.org/x/crypto/cryptobyte"
)

// ClientOp admits a node that may ask and holds no share.
type ClientOp struct {
	Card []byte `cbor:"card"`
}

type clientKind struct{}

func (clientKind) inBody(b *Body) bool   { return b.Client != nil }
func (clientKind) inEntry(e *Entry) bool { return e.Client != nil }

func (clientKind) check(b *Body) ([]Node, error) { return verifyCards(b.Client.Card) }

func (clientKind) admit(_ ancestry, r *Record, e *Entry) error {
	e.Client = &r.nodes[0]
	return nil
}

func (clientKind) apply(b *Board, e *Entry) { b.clients = extended(b.clients, *e.Client) }

func (clientKind) nodes(e *Entry) []Node { return []Node{*e.Client} }

func (clientKind) addSummary(b *cryptobyte.Builder, e *Entry) { addNode(b, *e.Client) }

func (clientKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	e.Client = new(Node)
	return readNode(s, e.Client)
}

func (clientKind) describe(_ *Board, e *Entry) []string { return []string{e.Client.withKey()} }
