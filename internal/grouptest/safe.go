package grouptest

import (
	"crypto/rand"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// SafeTerms are a safe's terms, to be built in one expression. The zero value changes nothing.
type SafeTerms dealer.SafeTerms

// Quorum starts terms from the text of a quorum.
func Quorum(text string) SafeTerms { return SafeTerms{Quorum: &text} }

// Allowing sets or edits who may ask.
func (t SafeTerms) Allowing(names ...string) SafeTerms {
	t.Allow = &names
	return t
}

// Unattending sets or edits who needs no approval.
func (t SafeTerms) Unattending(names ...string) SafeTerms {
	t.Unattended = &names
	return t
}

// Delayed sets the delay.
func (t SafeTerms) Delayed(delay time.Duration) SafeTerms {
	t.Delay = &delay
	return t
}

// CreateSafe writes a safe's first charter.
func (g *Group) CreateSafe(name string, terms SafeTerms) *board.Charter {
	return g.Board.Entry(g.Do(g.Desk().CreateSafe(name, dealer.SafeTerms(terms))).Records[0].CID()).Charter
}

// Propose plans a safe's next charter, and writes nothing.
func (g *Group) Propose(name string, terms SafeTerms) *board.Charter {
	return Must(g.Desk().ChangeSafe(name, dealer.SafeTerms(terms))).Proposal()
}

// ChangeSafe writes a safe's next charter, endorsed by all who have a say.
func (g *Group) ChangeSafe(name string, terms SafeTerms) *board.Charter {
	c := g.Propose(name, terms)
	var endorsers []string
	for _, id := range g.Board.Endorsers(c).Holders() {
		endorsers = append(endorsers, g.Board.NameOf(id))
	}
	g.Take(Must(board.Sign(g.Dealer(), g.Endorsed(c.CharterTerms, endorsers...))))
	return g.Board.Charter(c.ID)
}

// Endorsed returns the body of a charter on the board's heads, with these nodes' endorsements.
func (g *Group) Endorsed(terms board.CharterTerms, endorsers ...string) board.Body {
	var list []board.Endorsement
	for _, name := range endorsers {
		list = append(list, board.Endorse(Identity(name), terms.ID(g.Board.Group())))
	}
	return g.OnTop(board.Body{Charter: &board.CharterOp{Terms: terms, Endorsements: board.SortEndorsements(list)}})
}

// Close closes a charter.
func (g *Group) Close(c *board.Charter) { g.Do(g.Desk().CloseCharter(c.Safe.String(), c.ID.String())) }

// Sealed is a stanza, and the file key inside it.
type Sealed struct {
	*seal.Stanza
	Key []byte
}

// Seal seals a fresh file key under a charter of the board.
func Seal(b *board.Board, c *board.Charter, note string, owners ...string) Sealed {
	var holders []*keys.Public
	for _, id := range c.Holders {
		node, _ := b.Node(id)
		holders = append(holders, node.Public)
	}
	key := make([]byte, seal.FileKeySize)
	rand.Read(key)
	label := Must(seal.Label{Group: b.Group(), Charter: c.ID, Note: note, Owners: IDs(owners...)}.Encode())
	return Sealed{Must(seal.Seal(c.Quorum.Tree(), label, holders, key)), key}
}
