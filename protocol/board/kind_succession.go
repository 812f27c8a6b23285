package board

import (
	"errors"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// SuccessionOp appoints a dealer. Its record is signed by the proposer, and its
// parents are the cut: every other record of the dealer before is void.
type SuccessionOp struct {
	Previous LinkID  `cbor:"previous"`
	Dealer   []byte  `cbor:"dealer"` // a card
	Proposer keys.ID `cbor:"proposer"`
	// Kept commits to the record's ancestors, so that one can be shown not to be
	// void without the rest.
	Kept         Kept          `cbor:"kept"`
	Endorsements []Endorsement `cbor:"endorsements"` // by ascending key
}

type successionKind struct{}

func (successionKind) inBody(b *Body) bool   { return b.Succession != nil }
func (successionKind) inEntry(e *Entry) bool { return e.Link != nil && e.Link.Succession != nil }

func (successionKind) check(b *Body) ([]Node, error) { return verifyCards(b.Succession.Dealer) }

// admit looks at the endorsements first: any one member of the council can sign
// this record, and the rest costs a pass over the board.
func (successionKind) admit(past ancestry, r *Record, e *Entry) error {
	l, err := past.follow(r.body, r.body.Succession.Previous)
	if err == nil {
		err = past.join(l, r.body.Succession.Endorsements)
	}
	switch {
	case err != nil:
	case past.board.HasLink(l.ID): // its id covers all that is left to check
		e.Link = past.board.links[l.Place]
	default:
		e.Link, err = past.succession(r.body, r.nodes[0])
	}
	return err
}

func (a ancestry) succession(body Body, heir Node) (*Link, error) {
	op := body.Succession
	l, err := a.follow(body, op.Previous)
	switch {
	case err != nil:
		return nil, err
	case !slices.Contains(l.Council.Members, op.Proposer):
		return nil, errNoCouncillor
	}
	kept := a.entries()
	if keptOf(kept) != op.Kept {
		return nil, errors.New("its Merkle root is not that of its ancestors")
	}
	atCut, err := Load(kept)
	if err != nil {
		return nil, err
	}
	if err := atCut.checkHeir(heir); err != nil {
		return nil, err
	}
	l.Tenure, l.Succession = l.Tenure+1, &Succession{heir, op.Proposer}
	return l, nil
}

var errNoCouncillor = errors.New("its proposer is not on the council")

// checkHeir wants a dealer with a key of its own, which holds no share and was never trusted.
func (b *Board) checkHeir(heir Node) error {
	refuse := func(format string, args ...any) error {
		return fault.Because(reason.UnfitHeir, api.Fields{Node: heir.Name}, format, args...)
	}
	switch {
	case slices.ContainsFunc(b.dealers, func(n Node) bool { return n.Public.TransportKey() == heir.Public.TransportKey() }):
		return refuse("the key of %s has been a dealer's, and cannot be appointed", heir.Name)
	case b.Retired(heir.ID()):
		return refuse("the key of %s was retired for good", heir.Name)
	}
	for _, n := range b.Roster() {
		if err := heir.CheckDistinct(n); err != nil && b.Role(n.ID()) != Dealer {
			return refuse("%w", err)
		}
	}
	return nil
}

// apply has nothing to do: the chain grows with the graph, since it decides what counts.
func (successionKind) apply(*Board, *Entry) {}

func (successionKind) nodes(e *Entry) []Node { return []Node{e.Link.Succession.Dealer} }

func (successionKind) addSummary(b *cryptobyte.Builder, e *Entry) {
	addLink(b, e.Link)
	b.AddBytes(e.Link.Succession.Proposer[:])
	addNode(b, e.Link.Succession.Dealer)
}

func (successionKind) readSummary(s *cryptobyte.String, e *Entry) bool {
	e.Link = &Link{Succession: new(Succession)}
	return readLink(s, e.Link) && s.CopyBytes(e.Link.Succession.Proposer[:]) && readNode(s, &e.Link.Succession.Dealer)
}

func (successionKind) describe(b *Board, e *Entry) []string {
	return []string{"dealer " + e.Link.Succession.Dealer.withKey(), "proposed by " + b.NameOf(e.Link.Succession.Proposer)}
}
