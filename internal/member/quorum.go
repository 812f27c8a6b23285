package member

import (
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/protocol/round"
)

// RoundQuorum describes the quorum of the round with a whole id, which is in the ledger or among own.
func (m *Member) RoundQuorum(id string, own []*round.Request) (api.RoundQuorum, error) {
	v := m.state.View()
	for _, w := range v.Member().Waiting(time.Now()) {
		if w.Request.ID().String() == id {
			described := describe.RoundQuorum(v.Board, w.Subject)
			for _, holder := range w.Subject.Quorum(v.Board).Holders() {
				if _, kept := v.Shelf.Find(w.Request, holder); kept && holder != m.env.ID() {
					described.Left = append(described.Left, holder.String())
				}
			}
			return described, nil
		}
	}
	if i := slices.IndexFunc(own, func(r *round.Request) bool { return r.ID().String() == id }); i >= 0 {
		if subject := own[i].Subject(v.Board); subject != nil {
			return describe.RoundQuorum(v.Board, subject), nil
		}
	}
	return api.RoundQuorum{}, fault.Input.Because(api.NoSuchRound, api.Fields{}, "no open round has the whole id %.70q", id)
}
