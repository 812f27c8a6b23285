package sim

import (
	"fmt"
	"slices"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

var councils = []string{"3 of (m1, m2, m3, m4, m5)", "2 of (m1, m2, m3)", "2 of (m3, m4, m5)", "3 of (m1, m2, m4, m5)"}

func (w *realm) step() {
	n, peer := pick(w.rng, w.sites), pick(w.rng, w.sites)
	switch roll := w.rng.IntN(100); {
	case roll < 18:
		w.write(n)
	case roll < 42:
		n.pull(peer.board, peer.isMember(), w.chance(0.3))
		w.copies = append(w.copies, n.board)
	case roll < 46:
		n.pull(pick(w.rng, w.copies), w.chance(0.5), true)
	case roll < 52:
		w.propose(n)
	case roll < 63:
		w.canvass()
	case roll < 65:
		w.forgeLink(n)
	case roll < 69:
		w.signAsCouncil(n)
	case roll < 73:
		n.accept()
	case roll < 76:
		n.restart()
	case roll < 77:
		n.restore(peer)
	default:
		n.isAsked()
	}
}

// write has a dealer's key sign on a node's board, or on an old copy. Nobody can
// tell the dealer from its thief.
func (w *realm) write(n *site) {
	g := w.founded.Fork()
	if g.Board = n.board; w.chance(0.3) {
		g.Board = pick(w.rng, w.copies)
	}
	base, signer := g.Board, g.Board.Dealer().Name
	sign := func(body board.Body) []byte { return gt.Must(board.Sign(g.Dealer(), g.OnTop(body))).Bytes() }
	retire := func(name string) []byte { return sign(board.Body{Retire: &board.RetireOp{Nodes: gt.IDs(name)}}) }
	var raw []byte
	var plan *dealer.Plan
	switch roll := w.rng.IntN(16); {
	case roll < 4:
		plan, _ = g.Desk().Revoke([]string{pick(w.rng, realmStages)}, "")
	case roll < 6:
		plan, _ = g.Desk().Deal(dealer.Secret{Name: pick(w.rng, realmStages), Bytes: []byte("false"), Replace: true}, dealer.Terms(gt.Auto(3, realmClients...)))
	case roll < 8:
		raw = retire(pick(w.rng, realmClients))
	case roll < 10:
		raw = retire(pick(w.rng, realmMembers))
	case roll < 11:
		raw = sign(board.Body{Close: &board.CloseOp{Charters: []board.CharterID{base.Safes()[0].ID}}})
	case roll < 13:
		if change, err := g.Desk().ChangeSafe("prod", dealer.SafeTerms(gt.SafeTerms{}.Unattending(pick(w.rng, realmClients)))); err == nil {
			raw = sign(g.Endorsed(change.Proposal().CharterTerms, realmMembers...))
		}
	case roll < 14 && signer == "dealer":
		raw = g.Later()
	default:
		raw = sign(board.Body{Client: &board.ClientOp{Card: gt.Card(fmt.Sprint("client", w.rng.IntN(3))).Bytes()}})
	}
	if plan != nil {
		raw = gt.Must(plan.Write(g.Materials(plan))).Records[0].Bytes()
	}
	if raw == nil {
		return
	}
	w.note(signer, "writes", board.CIDOf(raw))
	current := base == n.board
	if n.pull(w.extend(base, signer, raw), false, false); current && !n.seen.held[board.CIDOf(raw)] {
		violate(convergence, "%s refuses what its dealer wrote on its own board", n.name)
	}
}

// extend returns a copy of a board with a record that is valid on it.
func (w *realm) extend(base *board.Board, signer string, raw []byte) *board.Board {
	in := base.Take([][]byte{raw})
	if len(in.Refused) > 0 {
		violate(convergence, "a board refuses what %s signed on top of it: %v", signer, in.Refused[0])
	}
	w.oracle.signed(signer, raw, in.Board.Entry(board.CIDOf(raw)))
	w.copies = append(w.copies, in.Board)
	return in.Board
}

// proposal is a round about a link, at the node that would sign it.
type proposal struct {
	*board.Draft
	signer  string
	base    *board.Board
	request *round.Request
	round   *round.Requester
}

// draft returns a next link for a board and who signs it, or nil if the one drawn does not fit.
func (w *realm) draft(b *board.Board) (*board.Draft, string) {
	if w.chance(0.3) {
		d, _ := council.Set(b, pick(w.rng, councils), gt.Start)
		return d, b.Dealer().Name
	}
	cut, proposer := b.Heads(), pick(w.rng, b.Councillors())
	if w.chance(0.8) {
		cut = []board.CID{pick(w.rng, append(b.Beyond([]board.CID{council.RecordOf(b, b.LastLink()).CID}), council.RecordOf(b, b.LastLink()))).CID}
	}
	w.heirs++
	d, _ := council.Appoint(b, proposer.ID(), gt.Card(fmt.Sprint("heir", w.heirs)), cut, gt.Start)
	return d, proposer.Name
}

func (w *realm) propose(n *site) {
	d, signer := w.draft(n.board)
	if d == nil {
		return
	}
	r, key, err := round.NewRequestFor(gt.Identity(signer), n.board, round.LinkProposalOf(d), "", gt.Start, day)
	w.proposals = append(w.proposals, &proposal{d, signer, n.board, gt.Must(r, err), gt.Must(round.NewRequesterFor(n.board, r, key, nil))})
	w.note(signer, "proposes", d.ID.Short())
	w.canvass()
}

// canvass asks most of a council for one of the latest proposals, and signs the link if that is enough.
func (w *realm) canvass() {
	if len(w.proposals) == 0 {
		return
	}
	p := pick(w.rng, w.proposals[max(0, len(w.proposals)-2):])
	for _, n := range w.sites {
		if slices.Contains(p.Endorsers.Members, gt.ID(n.name)) && w.chance(0.7) {
			n.consider(p)
			if err := p.round.Receive(n.answer); err != nil {
				panic(err)
			}
		}
	}
	if p.round.Outcome(p.base, round.Ledger{}) != round.Enough {
		return
	}
	w.note(p.signer, map[bool]string{true: "appoints", false: "changes the council"}[p.Succession != nil], p.ID.Short())
	raw := gt.Must(p.Sign(gt.Identity(p.signer), p.round.Endorsements())).Bytes()
	w.publish(w.extend(p.base, p.signer, raw), raw)
	w.proposals = slices.DeleteFunc(w.proposals, func(other *proposal) bool { return other == p })
}

// publish brings a link to some nodes, whatever their chains.
func (w *realm) publish(b *board.Board, link []byte) {
	w.oracle.published(board.CIDOf(link))
	for _, n := range w.sites {
		if w.chance(0.5) {
			n.pull(b, false, false)
		}
	}
}

// consider has a member of the council fetch what a proposal needs, and its operator approve it.
func (n *site) consider(p *proposal) {
	n.pull(p.base, false, false)
	if !n.serve(p.request) {
		return
	}
	switch {
	case n.approve(p.request, false):
	case n.reckless && n.approve(p.request, true):
		n.note(n.name, "forces a second endorsement")
	default:
		n.note(n.name, "balks at a second endorsement")
		return
	}
	if p.Succession != nil {
		n.consent(gt.Must(council.ReviewDraft(n.board, p.Draft)))
	}
	if n.note(n.name, "endorses", p.ID.Short()); n.board.Retired(gt.ID(n.name)) {
		n.note(n.name, "endorses while retired")
	}
	n.serve(p.request)
}

// forgeLink has a thief and a minority sign a link, or the first dealer's key start another chain.
func (w *realm) forgeLink(n *site) {
	d, signer := w.draft(n.board)
	var endorsers []keys.ID
	switch {
	case w.chance(0.4):
		early := gt.Must(board.Load(w.founded.Board.Entries()[:2]))
		d, signer = gt.Must(council.Set(early, "m5", gt.Start)), "dealer"
	case d == nil:
		return
	default:
		endorsers = d.Endorsers.Members[:d.Endorsers.Threshold-1]
	}
	w.note(signer, "forges a link")
	raw := w.signLink(d, signer, endorsers)
	w.oracle.signed(signer, raw, nil)
	n.take([][]byte{raw}, true)
}

// signAsCouncil has a whole council sign with no operator's leave: that of a node's board, or of an old copy.
func (w *realm) signAsCouncil(n *site) {
	base := n.board
	if w.chance(0.6) {
		base = pick(w.rng, w.copies)
	}
	d, signer := w.draft(base)
	if d == nil {
		return
	}
	raw := w.signLink(d, signer, d.Endorsers.Members)
	switch {
	case w.reckless || len(w.oracle.rivals[d.Previous]) == 0:
		w.note(signer, "signs as a bad council", d.ID.Short())
		w.publish(w.extend(base, signer, raw), raw)
		w.proposals = slices.DeleteFunc(w.proposals, func(p *proposal) bool { return !w.reckless && p.Previous == d.Previous })
	case len(n.seen.chain) > d.Place:
		w.note(signer, "signs as an old council", d.ID.Short())
		w.oracle.signed(signer, raw, nil)
		n.take(append(w.oracle.bytesOf(base.Entries()), raw), true)
	}
}

func (w *realm) signLink(d *board.Draft, signer string, endorsers []keys.ID) []byte {
	var names []string
	for _, id := range endorsers {
		names = append(names, w.founded.Board.NameOf(id))
	}
	return gt.Must(d.Sign(gt.Identity(signer), gt.Endorsements(d.ID, names...))).Bytes()
}
