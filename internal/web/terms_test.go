package web

import (
	"context"
	"net/http"
	"reflect"
	"testing"
	"time"

	"msssd/api"
)

func TestAnAssertionIsBoundToTheTerms(t *testing.T) {
	b := signedIn(t)
	signed := approving(roundA)
	signed.terms = terms{Hours: 1, Uses: 2}
	for _, other := range []terms{{}, {Hours: 168, Uses: 2}, {Hours: 1}, {Hours: 1, Uses: 2, Leave: true}} {
		swapped := b.confirmed(signed)
		swapped.Decision.terms = other
		b.post("/decide", swapped).is(http.StatusForbidden)
	}
	b.decided()

	signed.Leave = true
	b.decide(signed).is(http.StatusOK)
	want := []api.DecideRequest{{IDs: []string{roundA}, Action: api.ActionApprove, For: time.Hour, Uses: 2, Leave: true}}
	if !reflect.DeepEqual(b.node.batches, want) {
		t.Errorf("the node was told %+v, want %+v", b.node.batches, want)
	}
}

func TestTermsGoOnlyWithAnApprovalThatCanHaveThem(t *testing.T) {
	b := signedIn(t)
	for _, d := range []decision{
		{Action: deny, terms: terms{Hours: 1}},
		{Action: veto, terms: terms{Leave: true}},
		{Action: approve, Proposal: roundC, terms: terms{Hours: 1}},
		{Action: approve, terms: terms{Hours: 1 << 40}},
		{Action: approve, terms: terms{Hours: 1, Uses: -1}},
	} {
		d.Rounds = []string{roundA}
		b.post("/decide/begin", submission{Decision: d}).is(http.StatusBadRequest)
	}
	b.decided()
}

func TestTheHistoryNeverCallsADoubtShut(t *testing.T) {
	for want, r := range map[string]api.GroupRound{
		"Not known":  {Vetoed: []string{"m1"}, Denied: []string{"m2"}},
		"Opened":     {Opened: new(true), Vetoed: []string{"m1"}},
		"Endorsed":   {Opened: new(true), Proposal: roundC},
		"Vetoed":     {Opened: new(false), Vetoed: []string{"m1", "m2"}, Lifted: []string{"m1"}},
		"Not opened": {Opened: new(false), Vetoed: []string{"m1"}, Lifted: []string{"m1"}},
	} {
		if got := groupOutcome(r, false).Text; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func (s *notingNode) Standing(context.Context, api.None) ([]api.Standing, error) { return nil, nil }

func (s *notingNode) GroupAudit(context.Context, api.GroupAuditQuery) (api.GroupAuditPage, error) {
	return api.GroupAuditPage{Rounds: []api.GroupRound{{Round: roundA, Requester: "ops1", Stage: "root-ca", OnlyIn: "ops3"}}}, nil
}

func TestTheHistorySaysWhenARequestIsOneMembersWord(t *testing.T) {
	signedIn(t).get("/history").is(http.StatusOK, "Only the record of ops3 has this request.")
}
