package web

import (
	"net/http"
	"testing"
)

func TestTheQuorumMarksAnAnswerThatWasLeftHere(t *testing.T) {
	b := signedIn(t)
	b.get("/request/"+roundA).is(http.StatusOK, "ops1").lacks("Approved")
	b.node.left = []string{"ops1's key"}
	b.get("/request/"+roundA).is(http.StatusOK, "Approved")
}
