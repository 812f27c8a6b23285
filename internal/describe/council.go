package describe

import (
	"cmp"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Council describes the dealer, the council and its chain. reachable may be nil.
func Council(b *board.Board, reachable func(keys.ID) bool) api.Council {
	b = b.Whole()
	described := api.Council{Dealer: b.Dealer().Name, DealerKeyID: b.Dealer().ID().String(), Members: []string{}, Seats: []api.Holder{}, Chain: []api.Link{}}
	last := b.LastLink()
	if last == nil {
		return described
	}
	present := func(id keys.ID) bool { return reachable != nil && reachable(id) }
	q := last.Council.Quorum()
	described.Quorum, described.Seats = CouncilQuorum(b), seats(b, last.Council)
	described.FewestToDecide, described.FewestToLock, described.Margin = q.FewestToOpen(), q.FewestToLock(), q.Margin(present)
	for i, id := range last.Council.Members {
		described.Members, described.Seats[i].Reachable = append(described.Members, b.Mention(id)), present(id)
	}
	for _, l := range b.Links() {
		described.Chain = append(described.Chain, Link(b, l))
	}
	return described
}

func seats(b *board.Board, c board.Council) (list []api.Holder) {
	for _, id := range c.Members {
		list = append(list, api.Holder{Name: b.Mention(id), KeyID: id.String(), Retired: b.Retired(id)})
	}
	return list
}

// Link describes a link of the chain.
func Link(b *board.Board, l *board.Link) api.Link {
	b = b.Whole()
	record := council.RecordOf(b, l)
	described := link(b, l, record.Time)
	described.Record = record.CID.String()
	return described
}

// Draft describes a link that the chain does not hold.
func Draft(b *board.Board, draft *board.Draft) api.Link {
	return link(b.Whole(), draft.Link, draft.Body.Time)
}

func link(b *board.Board, l *board.Link, signed int64) api.Link {
	described := api.Link{ID: l.ID.String(), Kind: string(board.OpCouncil), Time: time.Unix(signed, 0).UTC(), Quorum: l.Council.Quorum().Format(b.Mention)}
	var dealer board.Node
	if s := l.Succession; s != nil {
		dealer, described.Kind, described.Proposer = s.Dealer, string(board.OpSuccession), b.Mention(s.Proposer)
	} else {
		dealer = b.Dealers()[l.Tenure]
	}
	described.Dealer, described.DealerKeyID, described.Proposer = dealer.Name, dealer.ID().String(), cmp.Or(described.Proposer, dealer.Name)
	return described
}

// LinkProposal describes a link that follows another, for one who may endorse it.
func LinkProposal(b *board.Board, ledger round.Ledger, draft *board.Draft) (api.LinkProposal, error) {
	b = b.Whole()
	review, err := council.ReviewDraft(b, draft)
	if err != nil {
		return api.LinkProposal{}, err
	}
	var cut []*board.Entry
	for _, id := range draft.Body.Parents {
		cut = append(cut, b.Entry(id))
	}
	p := api.LinkProposal{Link: Draft(b, draft), Before: Link(b, b.Links()[draft.Place-1]), Seats: seats(b, draft.Council), Cut: Records(b, cut)}
	if draft.Succession != nil {
		p.Review = Review(b, review)
	} else { // it voids nothing, and merges with what was written beside it
		p.Review = Review(b, council.Review{Kept: review.Kept})
		p.Review.Consent = nil
	}
	if rival, found := ledger.Rival(draft); found {
		p.Rival = rival.String()
	}
	return p, nil
}

// Review describes what a succession undoes.
func Review(b *board.Board, r council.Review) api.Review {
	return api.Review{
		Void: Records(b, r.Void), BringsBack: append([]string{}, r.BringsBack...), Strands: append([]string{}, r.Strands...), Kept: Records(b, r.Kept),
		Consent: &api.Consent{Link: r.Consent.Link.String(), Shown: CIDs(r.Consent.Shown)},
	}
}
