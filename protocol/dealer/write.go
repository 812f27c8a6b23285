package dealer

import (
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
)

// Materials are what a plan needs to become records.
type Materials struct {
	Dealer *keys.Identity
	Now    time.Time
	// CurrentEpoch is the record of the current epoch, for its cards.
	CurrentEpoch []byte
	// Opened holds every stage that [Plan.Opens] lists.
	Opened map[board.CID]msss.Recovered
	// Endorsements are those of [Plan.Proposal].
	Endorsements []board.Endorsement
	// Progress, if set, hears of each stage written.
	Progress func(done, total int)
}

// Transaction is records that must be stored together or not at all. They are
// in order, and the board is sound after each: a member that holds only the
// first few has lost no secret.
type Transaction struct {
	Records []*board.Record
	// Epoch names the epoch that the records open, if they do. Its ShareSeed
	// must be stored before them, or it is forgotten.
	Epoch     *board.CID
	ShareSeed msss.ShareSeed
}

// writer signs records one on top of the other.
type writer struct {
	Transaction
	dealer  *keys.Identity
	group   board.CID
	parents []board.CID
	height  uint64
	now     time.Time
	// retireLast are stages whose old followers need them until they have all moved.
	retireLast []msss.Context
}

func (w *writer) sign(body board.Body) (board.CID, error) {
	body.Time = max(w.now.Unix(), 0)
	if body.Genesis == nil {
		group := w.group
		body.Group, body.Parents, body.Height = &group, w.parents, w.height+1
	}
	record, err := board.Sign(w.dealer, body)
	if err != nil {
		return board.CID{}, err
	}
	w.Records, w.parents, w.height = append(w.Records, record), []board.CID{record.CID()}, body.Height
	return record.CID(), nil
}

func (w *writer) openEpoch(cards []keys.Card) (msss.EpochSeed, error) {
	seed := msss.NewEpochSeed()
	w.ShareSeed = msss.NewShareSeed()
	shares := make([]msss.Share, len(cards))
	for i := range shares {
		shares[i] = w.ShareSeed.Share(i + 1)
	}
	op, err := board.NewEpochOp(w.group, seed, cards, shares)
	if err != nil {
		return seed, err
	}
	epoch, err := w.sign(board.Body{Epoch: op})
	w.Epoch = &epoch
	return seed, err
}

// Found writes a new group's genesis and first epoch. Members are numbered in
// the order of their cards.
func Found(dealer *keys.Identity, own keys.Card, name string, members []keys.Card, now time.Time) (Transaction, error) {
	if n := len(members); n < 1 || n > msss.MaxMembers {
		return Transaction{}, fmt.Errorf("a group has 1 to %d members, not %d", msss.MaxMembers, n)
	}
	nodes := []board.Node{board.NodeOf(own)}
	for _, card := range members {
		for _, other := range nodes {
			if err := board.NodeOf(card).CheckDistinct(other); err != nil {
				return Transaction{}, fmt.Errorf("%w; the dealer and each member need a name and a home of their own", err)
			}
		}
		nodes = append(nodes, board.NodeOf(card))
	}
	w := &writer{dealer: dealer, now: now}
	genesis := &board.GenesisOp{Name: name, Dealer: own.Bytes()}
	rand.Read(genesis.Nonce[:])
	var err error
	if w.group, err = w.sign(board.Body{Genesis: genesis}); err == nil {
		_, err = w.openEpoch(members)
	}
	return w.Transaction, err
}

// Write deals and signs what the plan says: the epoch, then the stages, and
// last the retirement of the nodes and stages that old stages need until then.
func (p *Plan) Write(m Materials) (Transaction, error) {
	b := p.desk.Board
	w := &writer{dealer: m.Dealer, group: b.Group(), parents: b.Heads(), height: b.Height(), now: m.Now}
	if p.newEpoch || len(p.deals) > 0 {
		if err := p.writeStages(w, m); err != nil {
			return Transaction{}, err
		}
	}
	var err error
	switch stages := slices.Concat(p.retire.Stages, w.retireLast); {
	case len(p.clients) > 0:
		for i := 0; i < len(p.clients) && err == nil; i++ {
			_, err = w.sign(board.Body{Client: &board.ClientOp{Card: p.clients[i].Bytes()}})
		}
	case p.charter != nil:
		_, err = w.sign(board.Body{Charter: &board.CharterOp{Terms: p.charter.CharterTerms, Endorsements: board.SortEndorsements(slices.Concat(m.Endorsements, p.endorsements))}})
	case len(p.closing) > 0:
		_, err = w.sign(board.Body{Close: &board.CloseOp{Charters: p.closing}})
	case len(stages)+len(p.retire.Nodes) > 0:
		_, err = w.sign(board.Body{Retire: &board.RetireOp{Stages: board.Set(stages), Nodes: board.Set(p.retire.Nodes)}})
	}
	return w.Transaction, err
}

// target is the epoch that stages are dealt into.
type target struct {
	cid       board.CID
	seed      msss.EpochSeed
	shareSeed msss.ShareSeed
}

func (p *Plan) target(w *writer, m Materials) (target, error) {
	b := p.desk.Board
	if !p.newEpoch {
		return target{b.Current().CID, b.Current().Epoch.Seed, *p.desk.ShareSeed}, nil
	}
	if board.CIDOf(m.CurrentEpoch) != b.Current().CID {
		return target{}, fmt.Errorf("the record of epoch %s is needed for its cards", b.Current().CID)
	}
	cards, err := b.Cards(m.CurrentEpoch)
	if err != nil {
		return target{}, err
	}
	cards = slices.DeleteFunc(cards, func(c keys.Card) bool { return !contains(p.members, c.Public().ID()) })
	seed, err := w.openEpoch(append(cards, p.joining...))
	if err != nil {
		return target{}, err
	}
	return target{*w.Epoch, seed, w.ShareSeed}, nil
}

// anchor is what a follower needs of the stage before it.
type anchor struct {
	cid  *board.CID
	link msss.Link
}

func (p *Plan) writeStages(w *writer, m Materials) error {
	for _, s := range p.Opens() {
		if len(m.Opened[s.CID].Secret) == 0 {
			return fmt.Errorf("%q has not been opened", s.Name)
		}
	}
	epoch, err := p.target(w, m)
	if err != nil {
		return err
	}
	written, followed := map[*deal]anchor{}, map[*deal]bool{}
	for _, d := range p.deals {
		followed[d.afterDeal] = true
	}
	for i, d := range p.deals {
		before := written[d.afterDeal]
		if s := d.afterStage; s != nil {
			before = anchor{&s.CID, m.Opened[s.CID].Link}
		}
		header := d.header
		header.Group, header.Epoch, header.After = w.group, epoch.cid, before.cid

		var secret []byte
		if d.secret != nil {
			secret = *d.secret
		} else {
			secret = m.Opened[d.old.CID].Secret
		}
		dealt, link, err := msss.Deal(header.Params(epoch.seed, len(p.members)), epoch.shareSeed, secret, before.link)
		if err != nil {
			return fmt.Errorf("deal %q: %w", header.Name, err)
		}
		var retires []msss.Context
		switch {
		case d.old == nil || d.keepOld:
		case followed[d]:
			w.retireLast = append(w.retireLast, d.old.Context)
		default:
			retires = []msss.Context{d.old.Context}
		}
		cid, err := w.sign(board.Body{Stage: board.NewStageOp(header, dealt.Public(), retires)})
		if err != nil {
			return err
		}
		written[d] = anchor{&cid, link}
		if m.Progress != nil {
			m.Progress(i+1, len(p.deals))
		}
	}
	return nil
}

// Open opens a stage with its epoch's share seed, as only a dealer that has not
// forgotten can. previous is the link of the stage that it follows, or zero.
func Open(dealt *msss.Stage, seed msss.ShareSeed, previous msss.Link) (msss.Recovered, error) {
	shadows := map[int]msss.Shadow{}
	for j := 1; j <= dealt.Params().Threshold; j++ {
		shadow, err := dealt.Shadow(j, seed.Share(j))
		if err != nil {
			return msss.Recovered{}, err
		}
		shadows[j] = shadow
	}
	return dealt.Recover(shadows, msss.WayAuto, previous)
}
