package board

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
)

// A parcel is a member's word alone. Until a piece's signature has verified, the
// work on it must stay in proportion to its bytes.

var (
	errUnproven = errors.New("the present dealer did not sign it, and nothing shows that the council kept it")
	errNoEpoch  = errors.New("no epoch comes with the council's chain")
)

// Take returns the excerpt with those records of a parcel that verify, or x
// itself if none is new. Its error names the first that does not verify.
func (x *Excerpt) Take(p Parcel) (*Excerpt, error) {
	t := &excerpting{Excerpt: x, start: x, offered: map[keys.ID]keys.Card{}}
	var offers []looseOffer
	for _, piece := range p.Pieces {
		o, _ := codec.DecodeTrusted[looseOffer](piece.Record) // verifying it says what is wrong
		o.Piece, o.id = piece, CIDOf(piece.Record)
		offers = append(offers, o)
	}
	slices.SortStableFunc(offers, func(a, b looseOffer) int { return cmp.Compare(a.Body.Height, b.Body.Height) })
	refused := t.readCards(p.Cards, offers)
	// The chain comes first, since it says who signs the rest.
	for _, links := range []bool{true, false} {
		for _, o := range offers {
			if o.isLink() != links {
				continue
			}
			if err := t.take(o); err != nil && refused == nil {
				refused = &Refusal{Record: o.id, Err: err}
			}
		}
	}
	switch {
	case t.Excerpt == x:
		return x, refused
	case t.board.current == nil:
		return x, cmp.Or(refused, errNoEpoch)
	}
	t.board.settle()
	return t.sealed(), refused
}

// looseOffer is as much of an unverified record as it takes to tell who must have signed it.
type looseOffer struct {
	Body struct {
		Height  uint64    `cbor:"height"`
		Council *struct{} `cbor:"council"`
		Charter *struct{} `cbor:"charter"`
		Epoch   struct {
			// Seats are only counted, which takes no memory however many there are.
			Seats []struct{} `cbor:"members"`
		} `cbor:"epoch"`
		Succession *struct {
			Proposer keys.ID `cbor:"proposer"`
		} `cbor:"succession"`
	} `cbor:"body"`
	Piece `cbor:"-"`
	id    CID
}

func (o looseOffer) isLink() bool { return o.Body.Council != nil || o.Body.Succession != nil }

// excerpting is an excerpt in the making. It is start until the first change.
type excerpting struct {
	*Excerpt
	start *Excerpt
	// offered are cards from anywhere. A key id is the hash of its keys, so a card needs nobody's word.
	offered map[keys.ID]keys.Card
}

// seatCards returns the cards in an epoch's record, unless it has more seats than an epoch may.
func (o looseOffer) seatCards() (cards [][]byte) {
	if n := len(o.Body.Epoch.Seats); n == 0 || n > msss.MaxMembers {
		return nil
	}
	record, _ := codec.DecodeTrusted[struct {
		Body struct {
			Epoch struct {
				Seats []struct {
					Card []byte `cbor:"card"`
				} `cbor:"members"`
			} `cbor:"epoch"`
		} `cbor:"body"`
	}](o.Record) // verifying it says what is wrong
	for _, seat := range record.Body.Epoch.Seats {
		cards = append(cards, seat.Card)
	}
	return cards
}

// maxLooseCards bounds the signatures that one parcel's cards cost.
const maxLooseCards = 2048

// readCards stops at the first card that does not verify.
func (t *excerpting) readCards(cards [][]byte, offers []looseOffer) error {
	left := maxLooseCards
	read := func(cards [][]byte) error {
		for _, raw := range cards[:min(len(cards), left)] {
			card, err := keys.VerifyCard(raw)
			if err != nil {
				return err
			}
			t.offered[card.Public().ID()] = card
			left--
		}
		return nil
	}
	// Councillors and holders may sit in an epoch that is taken after their link or charter.
	seated := slices.ContainsFunc(offers, func(o looseOffer) bool { return o.isLink() || o.Body.Charter != nil })
	err := read(cards)
	for i := 0; seated && err == nil && left > 0 && i < len(offers); i++ {
		err = read(offers[i].seatCards())
	}
	return err
}

// change must come before any change to the excerpt.
func (t *excerpting) change() {
	if t.Excerpt == t.start {
		next := *t.start
		next.board, next.pieces, next.cards = next.board.clone(), maps.Clone(next.pieces), maps.Clone(next.cards)
		t.Excerpt = &next
	}
}

func (t *excerpting) take(o looseOffer) error {
	if t.board.Entry(o.id) != nil && (o.Ends || !t.pieces[o.id].Ends) {
		return nil
	}
	r, err := t.verify(o)
	if r == nil {
		return err
	}
	if group := r.body.Group; group == nil || *group != t.board.Group() {
		return errOtherGroup
	}
	e := &Entry{CID: r.cid, Parents: r.body.Parents, Height: r.body.Height, Time: r.body.Time}
	if err := t.admit(r, e, o.Ends); err != nil {
		return err
	}
	t.change()
	if e.Link != nil {
		t.extendChain(e, r)
	}
	if e.Epoch != nil {
		for i, member := range e.Epoch.Members {
			t.cards[member.ID()] = r.body.Epoch.Seats[i].Card
		}
	}
	o.Ends = o.Ends && r.body.Stage != nil
	if !t.kept.holds(o.id, o.Proof) { // it could be any amount of padding
		o.Proof = nil
	}
	t.pieces[e.CID] = o.Piece
	t.board.insertLoose(e)
	return nil
}

// verify returns neither a record nor an error for a link that the chain has.
func (t *excerpting) verify(o looseOffer) (*Record, error) {
	b := t.board
	if o.isLink() {
		return t.verifyLink(o)
	}
	signers, failure := b.dealers[len(b.dealers)-1:], ErrSignature
	if len(b.dealers) > 1 {
		failure = errUnproven
	}
	if t.kept.holds(o.id, o.Proof) {
		signers = b.dealers[:len(b.dealers)-1]
	}
	return verifyByAny(signers, o.Record, failure)
}

// verifyLink reads no more of a link until it has a signature. That of one which
// the chain has may be a former dealer's, or a former councillor's.
func (t *excerpting) verifyLink(o looseOffer) (*Record, error) {
	b := t.board
	signers, entitled, failure := b.dealers, b.Dealer().ID(), ErrSignature
	if op := o.Body.Succession; op != nil {
		proposer, known := b.Node(op.Proposer)
		if !known {
			return nil, errNoCouncillor
		}
		if signers, entitled = []Node{proposer}, op.Proposer; !b.InCouncil(op.Proposer) {
			entitled, failure = keys.ID{}, errNoCouncillor
		}
	}
	switch r, err := verifyByAny(signers, o.Record, failure); {
	case err != nil || b.HasLink(r.body.LinkID()):
		return nil, err
	case r.signer != entitled:
		return nil, failure
	default:
		return r, nil
	}
}

// verifyByAny fails with failure if none of them signed the record.
func verifyByAny(signers []Node, raw []byte, failure error) (*Record, error) {
	for _, signer := range slices.Backward(signers) {
		if r, err := Verify(signer.Public, raw); !errors.Is(err, ErrSignature) {
			return r, err
		}
	}
	return nil, failure
}

// admit applies those rules of a record's kind that need only the records which it names.
func (t *excerpting) admit(r *Record, e *Entry, ends bool) error {
	switch body := r.body; {
	case body.Council != nil || body.Succession != nil:
		return t.admitLink(r, e)
	case body.Epoch != nil:
		e.Epoch = &Epoch{body.Epoch.Seed, r.nodes}
	case body.Stage != nil && ends && len(body.Stage.Retires) > 0:
		e.Retires.Stages = body.Stage.Retires
	case body.Stage != nil && !ends:
		return t.admitStage(r, e)
	case body.Retire != nil:
		e.Retires = *body.Retire
	case body.Charter != nil:
		return t.admitCharter(body.Charter, e)
	case body.Close != nil:
		e.Close = body.Close
	default:
		return errors.New("a client has no use for it")
	}
	return nil
}

func (t *excerpting) admitStage(r *Record, e *Entry) error {
	b, op := t.board, r.body.Stage
	epoch := b.Entry(op.Header.Epoch)
	if epoch == nil || epoch.Epoch == nil || b.IsVoid(epoch.CID) {
		return errors.New("its epoch does not come with it")
	}
	if after := op.Header.After; after != nil && (b.Stage(*after) == nil || b.IsVoid(*after)) {
		return errors.New("the stage that it follows does not come with it")
	}
	dealt, err := op.dealt(epoch.Epoch)
	if err != nil {
		return err
	}
	e.Stage, e.Retires.Stages = &Stage{op.Header, r.cid, r.body.Height, dealt.Context()}, op.Retires
	return nil
}

func (t *excerpting) admitCharter(op *CharterOp, e *Entry) (err error) {
	if e.Charter, err = lineage(t.board.Group(), op.Terms, t.board.Charter); err != nil {
		return err
	}
	if len(op.Terms.Follows) > 0 {
		if err := t.board.checkEndorsements(e.Charter.ID, t.board.Endorsers(e.Charter), op.Endorsements); err != nil {
			return err
		}
	}
	return t.meet(op.Terms.Holders)
}

// admitLink cannot check a succession's root or its heir's place. The endorsers have.
func (t *excerpting) admitLink(r *Record, e *Entry) (err error) {
	past := ancestry{board: t.board, link: t.board.LastLink()}
	if op := r.body.Council; op != nil {
		if e.Link, err = past.follow(r.body, op.Previous); err != nil {
			return ErrOtherChain
		}
		e.Link.Council = op.Council
		if err := past.join(e.Link, op.Endorsements); err != nil {
			return err
		}
		return t.meet(op.Council.Members)
	}
	op := r.body.Succession
	if e.Link, err = past.follow(r.body, op.Previous); err != nil {
		return ErrOtherChain
	}
	e.Link.Tenure, e.Link.Succession = e.Link.Tenure+1, &Succession{r.nodes[0], op.Proposer}
	if slices.ContainsFunc(t.board.dealers, func(n Node) bool { return n.ID() == r.nodes[0].ID() }) {
		return errors.New("it appoints a key that has been a dealer's")
	}
	return past.join(e.Link, op.Endorsements)
}

// meet takes the cards of those nodes that the board does not know.
func (t *excerpting) meet(ids []keys.ID) error {
	var cards []keys.Card
	for _, id := range ids {
		if _, known := t.board.Node(id); known {
			continue
		}
		card, offered := t.offered[id]
		if !offered {
			return fmt.Errorf("the card of key %s does not come with it", id.Short())
		}
		cards = append(cards, card)
	}
	for _, card := range cards {
		t.change()
		t.cards[card.Public().ID()] = card.Bytes()
		t.board.addLooseCard(NodeOf(card))
	}
	return nil
}

// extendChain adds a link. After a succession any other record may be void, the
// base's too, so only the chain and its councillors' cards are left.
func (t *excerpting) extendChain(e *Entry, r *Record) {
	before := t.board
	if before.extendChain(e.Link); e.Link.Succession == nil {
		return
	}
	t.board, _ = Load([]*Entry{before.genesis})
	t.board.links, t.board.dealers, t.kept = before.links, before.dealers, r.body.Succession.Kept
	pieces, cards := map[CID]Piece{}, map[keys.ID][]byte{}
	for _, v := range before.loose {
		if v.Link != nil {
			pieces[v.CID] = t.pieces[v.CID]
			t.board.insertLoose(v.Entry)
		}
	}
	for _, l := range before.links {
		for _, id := range l.Council.Members {
			if _, known := t.board.Node(id); !known {
				node, _ := before.Node(id)
				t.board.addLooseCard(node)
				cards[id] = t.cards[id]
			}
		}
	}
	t.pieces, t.cards = pieces, cards
	t.seatSelf()
}
