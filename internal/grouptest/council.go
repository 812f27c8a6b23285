package grouptest

import (
	"msssd/crypto/keys"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
)

// Dealer returns the keys of the group's dealer, whoever that is by now.
func (g *Group) Dealer() *keys.Identity { return Identity(g.Board.Dealer().Name) }

// Endorsements returns those of these nodes for a proposal, in the order that records hold.
func Endorsements(proposal [32]byte, endorsers ...string) []board.Endorsement {
	var list []board.Endorsement
	for _, name := range endorsers {
		list = append(list, board.Endorse(Identity(name), proposal))
	}
	return board.SortEndorsements(list)
}

// LinkRecord returns the record of a draft. With no endorsers named, it has all who have a say.
func (g *Group) LinkRecord(d *board.Draft, endorsers ...string) *board.Record {
	if len(endorsers) == 0 {
		for _, id := range d.Endorsers.Members {
			endorsers = append(endorsers, g.Board.NameOf(id))
		}
	}
	signer := g.Dealer()
	if d.Succession != nil {
		signer = Identity(g.Board.NameOf(d.Succession.Proposer))
	}
	return Must(d.Sign(signer, Endorsements(d.ID, endorsers...)))
}

// DraftCouncil drafts the next council, and writes nothing.
func (g *Group) DraftCouncil(quorum string) *board.Draft {
	return Must(council.Set(g.Board, quorum, Start))
}

// SetCouncil writes the next council.
func (g *Group) SetCouncil(quorum string) *board.Record {
	r := g.LinkRecord(g.DraftCouncil(quorum))
	g.Take(r)
	return r
}

// DraftSuccession drafts a succession that the council's first member proposes, and writes nothing.
func (g *Group) DraftSuccession(heir string, cut []board.CID) *board.Draft {
	return Must(council.Appoint(g.Board, g.Board.LastLink().Council.Members[0], Card(heir), cut, Start))
}

// Appoint writes a succession, and returns the consent of an operator who approved it here.
func (g *Group) Appoint(heir string, cut []board.CID) board.Consent {
	d := g.DraftSuccession(heir, cut)
	review := Must(council.ReviewDraft(g.Board, d))
	g.Take(g.LinkRecord(d))
	return review.Consent
}

// Raws returns the bytes of all the group's records, parents first.
func (g *Group) Raws() [][]byte {
	var raws [][]byte
	for _, e := range g.Board.Entries() {
		raws = append(raws, g.Records[e.CID].Bytes())
	}
	return raws
}

// Reloaded returns a board as a node has it after a restart, from its stored summaries.
func Reloaded(b *board.Board) *board.Board {
	var entries []*board.Entry
	for _, e := range b.Entries() {
		entries = append(entries, Must(board.ParseSummary(e.CID, e.Summary())))
	}
	return Must(board.Load(entries))
}
