package web

import (
	"fmt"
	"net/http"
	"testing"

	"msssd/api"
)

func TestAThousandRequestsAreOneEntryInWhichNothingHides(t *testing.T) {
	b := signedIn(t)
	b.node.requests = nil
	for i := range 1000 {
		r := waiting(fmt.Sprintf("%064x", i))
		r.Stage, r.File, r.Note = "backups", r.ID, "nightly"
		b.node.requests = append(b.node.requests, r)
	}
	b.node.requests[500].Note, b.node.requests[600].Stage = "payroll", "root-ca"
	proposal, namesake := waiting(roundA), waiting(roundB)
	proposal.Proposal, namesake.RequesterID = &api.Proposal{ID: roundC, Safe: &api.SafeChange{}}, roundC
	b.node.requests = append(b.node.requests, proposal, namesake)

	b.get("/").is(http.StatusOK, "1000 requests", "/request/"+roundA, "/request/"+roundB).lacks("/request/000")
	b.get("/requests/"+requesterKey).is(http.StatusOK, "998 files", "payroll", "root-ca", "Approve all 1000").lacks(roundA, roundB)
}

func TestABatchDecidesExactlyItsRoundsAndNoProposal(t *testing.T) {
	b := signedIn(t)
	signed := b.confirmed(approving(roundA, roundB))
	b.node.requests = append(b.node.requests, waiting(roundC))
	b.post("/decide", signed).is(http.StatusOK, "You approved 2 requests.")

	b.node.requests[2].Proposal = &api.Proposal{ID: roundC}
	b.decide(approving(roundA, roundC)).is(http.StatusConflict, "decided alone")
	b.decided(`approve a, passkey "phone"`, `approve b, passkey "phone"`)
	if len(b.node.batches) != 1 {
		t.Errorf("the node was told in %d steps", len(b.node.batches))
	}
}

func TestABatchSaysWhatItCouldNotDecide(t *testing.T) {
	b := signedIn(t)
	b.decide(approving(roundC, roundA)).is(http.StatusOK, "You approved 1 request.", "Of the 2, 1 was no longer waiting")
	b.node.requests = nil
	b.decide(approving(roundA, roundB)).is(http.StatusConflict, "no longer waiting")
	b.decided(`approve a, passkey "phone"`)
}

func TestThePageOffersNoEndorsementThatCouldSplitTheGroup(t *testing.T) {
	b, link := signedIn(t), &api.LinkProposal{}
	b.node.requests[0].Proposal = &api.Proposal{ID: roundC, Council: link}
	b.get("/request/"+roundA).is(http.StatusOK, `value="approve"`)
	link.Rival = roundB
	b.get("/request/"+roundA).is(http.StatusOK, "splits in two", `value="deny"`).lacks(`value="approve"`)
}
