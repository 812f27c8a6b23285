package member

import (
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	gt "msssd/internal/grouptest"
	"msssd/internal/parttest"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestDenyingASuccessionTakesBackTheConsentOfItsApproval(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.Admit("laptop")
	g.SetCouncil("2 of (m1, m2, m3)")
	cut := g.Board.Heads()
	g.Expel("laptop")
	draft := g.DraftSuccession("heir", cut)
	proposer := g.Board.NameOf(draft.Succession.Proposer)
	self, other := "m2", "m3"
	switch proposer {
	case self:
		self = "m1"
	case other:
		other = "m1"
	}
	base := parttest.Open(t, g, self)
	m := New(base.Env, base.State, base.Peers)
	request, _, err := round.NewRequestFor(gt.Identity(proposer), g.Board, round.LinkProposalOf(draft), "", time.Now(), time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	gt.Must(m.Answer(t.Context(), request, nil))

	shown := gt.Must(describe.LinkProposal(g.Board, round.Ledger{}, draft))
	id := request.ID().String()
	gt.Must(m.Operations().Approve(t.Context(), api.RoundRef{ID: id, Proposal: request.SubjectID().String(), Consent: shown.Review.Consent}))
	gt.Equal(t, "consents after the approval", len(base.State.View().Consents), 1)
	gt.Must(m.Operations().Deny(t.Context(), api.RoundRef{ID: id}))

	gt.Must(base.State.Receive(state.BytesOf([]*board.Record{g.LinkRecord(draft, proposer, other)})))
	v := base.State.View()
	gt.Equal(t, "void records without consent", len(v.Unconsented()), 1)
	gt.Equal(t, "seeks void records", v.SeeksVoid(), true)
}
