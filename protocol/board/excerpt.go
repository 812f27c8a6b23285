package board

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"msssd/crypto/keys"
	"msssd/internal/codec"
)

// Excerpt is a client's board with loose records on top: those that it fetched
// without their ancestors. A loose record counts if the present dealer signed it,
// or if the last succession is shown to keep it. So an excerpt is enough to ask
// by, as the members decide, but it can lack anything and must never be served
// or sealed from. It is immutable, and safe for concurrent use.
type Excerpt struct {
	base, board *Board
	self        Node
	pieces      map[CID]Piece
	cards       map[keys.ID][]byte
	// kept is that of the last succession, or zero.
	kept    Kept
	catalog func() *Catalog
}

// looseChain is where a loose record lies in the graph: in no chain, and so in nobody's reach.
const looseChain = math.MaxInt32

// NewExcerpt starts from a board that is not pinned, which may be only a genesis
// record. It takes self for a client, unless that board knows better. kept is
// from the record of the board's last succession, or zero if there is none.
func NewExcerpt(base *Board, self Node, kept Kept) *Excerpt {
	x := &Excerpt{base: base, board: base, self: self, kept: kept, pieces: map[CID]Piece{}, cards: map[keys.ID][]byte{}}
	if _, known := base.Node(self.ID()); !known {
		x.board = base.clone()
		x.seatSelf()
		x.board.settle()
	}
	return x.sealed()
}

// KeptIn returns the tree that the record of a succession on this board commits to.
func (c *Catalog) KeptIn(read func(CID) ([]byte, error)) (Kept, error) {
	last := c.board.LastSuccession()
	if last == nil {
		return Kept{}, nil
	}
	raw, err := read(c.links[last.ID].CID)
	if err != nil {
		return Kept{}, err
	}
	body, err := decodeBody(raw)
	if err != nil || body.Succession == nil {
		return Kept{}, cmp.Or(err, errors.New("the record is no succession"))
	}
	return body.Succession.Kept, nil
}

func (x *Excerpt) sealed() *Excerpt {
	x.catalog = sync.OnceValue(func() *Catalog { return NewCatalog(x.board) })
	return x
}

// Board returns the state that the records add up to. Its graph is of no use:
// [Board.Entry] finds a loose record, but only [Board.Loose] lists it.
func (x *Excerpt) Board() *Board { return x.board }

// Held says what the excerpt has of a want.
func (x *Excerpt) Held(w Want) Held { return x.catalog().Held(w) }

// Record returns the bytes of a loose record, or nil.
func (x *Excerpt) Record(id CID) []byte { return x.pieces[id].Record }

// Size returns the bytes of all loose records and cards.
func (x *Excerpt) Size() (size int) {
	for _, p := range x.pieces {
		size += len(p.Record)
	}
	for _, card := range x.cards {
		size += len(card)
	}
	return size
}

// Parcel returns the loose records that bear on a want, for [Excerpt.Take] on the same base or a later one.
func (x *Excerpt) Parcel(w Want) Parcel {
	s := x.catalog().selectFor(w, nil)
	p := x.parcelOf(s.entries, s.unseated(s.entries))
	for i, piece := range p.Pieces {
		p.Pieces[i].Ends = piece.Ends || !s.whole[CIDOf(piece.Record)]
	}
	return p
}

// All returns every loose record.
func (x *Excerpt) All() Parcel {
	return x.parcelOf(x.board.Loose(), Set(slices.Collect(maps.Keys(x.cards))))
}

// Loose returns the loose records of an excerpt's board, in the order in which it took them.
func (b *Board) Loose() []*Entry {
	entries := make([]*Entry, len(b.loose))
	for i, v := range b.loose {
		entries[i] = v.Entry
	}
	return entries
}

func (x *Excerpt) parcelOf(entries []*Entry, nodes []keys.ID) (p Parcel) {
	for _, e := range entries {
		if piece, loose := x.pieces[e.CID]; loose {
			p.Pieces = append(p.Pieces, piece)
		}
	}
	for _, id := range nodes {
		if card := x.cards[id]; card != nil {
			p.Cards = append(p.Cards, card)
		}
	}
	return p
}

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
			Seats []Seat `cbor:"members"`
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

// maxLooseCards bounds the signatures that one parcel's cards cost.
const maxLooseCards = 2048

func (t *excerpting) readCards(cards [][]byte, offers []looseOffer) error {
	// Councillors and holders may sit in an epoch that is taken after their link or charter.
	if slices.ContainsFunc(offers, func(o looseOffer) bool { return o.isLink() || o.Body.Charter != nil }) {
		for _, o := range offers {
			for _, seat := range o.Body.Epoch.Seats {
				cards = extended(cards, seat.Card)
			}
		}
	}
	for _, raw := range cards[:min(len(cards), maxLooseCards)] {
		card, err := keys.VerifyCard(raw)
		if err != nil {
			return err
		}
		t.offered[card.Public().ID()] = card
	}
	return nil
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
		if body, err := decodeBody(o.Record); err != nil || b.HasLink(body.LinkID()) {
			return nil, err
		}
		signer := b.Dealer()
		if o.Body.Succession != nil {
			if !b.InCouncil(o.Body.Succession.Proposer) {
				return nil, errNoCouncillor
			}
			signer, _ = b.Node(o.Body.Succession.Proposer)
		}
		return Verify(signer.Public, o.Record)
	}
	signers, failure := b.dealers[len(b.dealers)-1:], ErrSignature
	if len(b.dealers) > 1 {
		failure = errUnproven
	}
	if t.kept.holds(o.id, o.Proof) {
		signers = b.dealers[:len(b.dealers)-1]
	}
	for _, signer := range signers {
		if r, err := Verify(signer.Public, o.Record); !errors.Is(err, ErrSignature) {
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

func (x *Excerpt) seatSelf() {
	x.board.addLooseCard(x.self)
	x.board.clients = extended(x.board.clients, x.self)
}

// addLooseCard makes a node known, and gives it no role. Any record's card outranks this one.
func (b *Board) addLooseCard(n Node) {
	b.addCards(&vertex{Entry: &Entry{Client: &n}, chain: looseChain})
}

func (b *Board) insertLoose(e *Entry) {
	v := &vertex{Entry: e, chain: looseChain, link: b.LastLink()}
	b.vertices.set(e.CID, v)
	b.loose = extended(b.loose, v)
	b.apply(v)
}
