package board

import (
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
)

// CloseOp ends charters for good: their files no longer open. The list ascends.
type CloseOp struct {
	Charters []CharterID `cbor:"charters"`
}

type closeKind struct{}

func (closeKind) inBody(b *Body) bool   { return b.Close != nil }
func (closeKind) inEntry(e *Entry) bool { return e.Close != nil }

func (closeKind) check(b *Body) ([]Node, error) {
	if len(b.Close.Charters) == 0 || !ascending(b.Close.Charters) {
		return nil, errors.New("it must close one or more charters, in ascending order")
	}
	return nil, nil
}

func (closeKind) admit(past ancestry, r *Record, e *Entry) error {
	for _, id := range r.body.Close.Charters {
		if past.charter(id) == nil {
			return errors.New("it closes a charter that is not among its ancestors")
		}
	}
	e.Close = r.body.Close
	return nil
}

func (closeKind) apply(b *Board, e *Entry) {
	for _, id := range e.Close.Charters {
		b.safes.closed.set(id, true)
	}
}

func (closeKind) nodes(*Entry) []Node { return nil }

func (closeKind) addSummary(b *cryptobyte.Builder, e *Entry) { addIDs(b, e.Close.Charters) }

func (closeKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	e.Close = new(CloseOp)
	return readIDs(s, &e.Close.Charters)
}

func (closeKind) describe(b *Board, e *Entry) []string {
	var phrases []string
	for _, id := range e.Close.Charters {
		c := b.Charter(id)
		phrases = append(phrases, fmt.Sprintf("closes safe %s version %d (%s)", c.Name, c.Version, c.ID.Short()))
	}
	return phrases
}
