package node

import (
	"fmt"
	"testing"

	"msssd/api"
)

func TestAListOfRequestsCutsALongReviewAndGivesNoConsentToIt(t *testing.T) {
	t.Parallel()
	g := startCouncil(t, 3)
	lastTrue := g.dealer.headTexts()
	for i := range mostListed + 3 {
		must(g.dealer.Deal(t.Context(), api.DealRequest{Stage: fmt.Sprint("junk", i), Secret: []byte("x"), Terms: manual(2)}))
	}
	g.dealer.carryTo(g.members...)
	draft, _ := g.m(1).drafts(newSite(t, "heir"), lastTrue...)
	_, ref := g.m(2).reads(g.m(1).putsForward(draft, false))

	listed := must(brief{g.m(2).Node}.Requests(t.Context(), api.Query{Local: true}))[0].Proposal.Council.Review
	if len(listed.Void) != mostListed || listed.LeftOut.Void != 3 || listed.Consent != nil {
		t.Errorf("the list has %d void records, leaves out %+v, and has the consent %v", len(listed.Void), listed.LeftOut, listed.Consent)
	}
	whole := must(g.m(2).Request(t.Context(), api.RoundRef{ID: ref.ID})).Proposal.Council.Review
	if len(whole.Void) != mostListed+3 || whole.LeftOut != (api.LeftOut{}) || whole.Consent == nil {
		t.Errorf("the request has %d void records, leaves out %+v, and has the consent %v", len(whole.Void), whole.LeftOut, whole.Consent)
	}
}
