package record

import (
	"cmp"
	"slices"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/protocol/audit"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// changes returns the dealer's records that a query asks for, oldest first.
func (g *group) changes(q api.GroupAuditQuery) (list []*board.Entry) {
	for _, e := range g.board.Entries() {
		// A record's time has no fraction of a second.
		if e.Time < q.Since.Unix() || !q.Until.IsZero() && e.Time > q.Until.Unix() || q.Stage != "" && !g.concerns(e, q.Stage) {
			continue
		}
		if dealer := g.board.DealerOf(e); q.Requester == "" || describe.Means(q.Requester, dealer.Name, dealer.ID()) {
			list = append(list, e)
		}
	}
	slices.SortStableFunc(list, func(x, y *board.Entry) int { return cmp.Compare(x.Time, y.Time) })
	return list
}

// concerns reports whether a record is about a stage or safe.
func (g *group) concerns(e *board.Entry, name string) bool {
	b := g.board
	switch {
	case e.Stage != nil:
		return e.Stage.Name == name
	case e.Charter != nil:
		return e.Charter.Name == name
	case e.Link != nil:
		return name == round.CouncilName
	case e.Close != nil:
		return slices.ContainsFunc(e.Close.Charters, func(id board.CharterID) bool { return b.Charter(id) != nil && b.Charter(id).Name == name })
	}
	return slices.ContainsFunc(e.Retires.Stages, func(c msss.Context) bool { return b.StageOf(c) != nil && b.StageOf(c).Name == name })
}

func (g *group) change(e *board.Entry) api.GroupChange {
	return api.GroupChange{
		Time: audit.Moment(e.Time, 0), CID: e.CID.String(), Dealer: g.board.DealerOf(e).Name,
		Operation: string(e.Operation()), Summary: g.full.Describe(e), Void: g.full.IsVoid(e.CID),
	}
}

// linksOf returns the records of the council's chain, in order.
func linksOf(b *board.Board) (links []*board.Entry) {
	for _, e := range b.Entries() {
		if e.Link != nil {
			links = append(links, e)
		}
	}
	return links
}
