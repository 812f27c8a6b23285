package board

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"

	"msssd/internal/text"
)

// GenesisOp founds a group.
type GenesisOp struct {
	Nonce  [32]byte `cbor:"nonce"`
	Name   string   `cbor:"name"`
	Dealer []byte   `cbor:"dealer"` // a card
}

// Genesis is the start of a group.
type Genesis struct {
	Name   string
	Dealer Node
}

type genesisKind struct{}

func (genesisKind) inBody(b *Body) bool   { return b.Genesis != nil }
func (genesisKind) inEntry(e *Entry) bool { return e.Genesis != nil }

func (genesisKind) check(b *Body) ([]Node, error) {
	if err := checkGroupName(b.Genesis.Name); err != nil {
		return nil, err
	}
	return verifyCards(b.Genesis.Dealer)
}

func checkGroupName(name string) error {
	// Validity must not shift with Unicode's tables, so only ASCII controls are
	// refused here. Whoever shows the name escapes the rest.
	control := func(r rune) bool { return r < ' ' || r == 0x7f }
	if name == "" || len(name) > 64 || !utf8.ValidString(name) || strings.ContainsFunc(name, control) {
		return fmt.Errorf("%.80q cannot name a group: use 1 to 64 bytes of plain text", name)
	}
	return nil
}

// admit refuses: a board has its genesis from the start, and any other founds another group.
func (genesisKind) admit(ancestry, *Record, *Entry) error { return errOtherGroup }

func (genesisKind) apply(*Board, *Entry) {}

func (genesisKind) nodes(e *Entry) []Node { return []Node{e.Genesis.Dealer} }

func (genesisKind) addSummary(b *cryptobyte.Builder, e *Entry) {
	addText(b, e.Genesis.Name)
	addNode(b, e.Genesis.Dealer)
}

func (genesisKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	e.Genesis = new(Genesis)
	return readText(s, &e.Genesis.Name) && readNode(s, &e.Genesis.Dealer)
}

func (genesisKind) describe(_ *Board, e *Entry) []string {
	return []string{"group " + text.Escape(e.Genesis.Name), "dealer " + e.Genesis.Dealer.withKey()}
}
