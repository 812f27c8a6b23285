package council_test

import (
	"fmt"

	gt "msssd/internal/grouptest"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
)

// A thief with the dealer's key revokes a stage and retires a member. Two of
// three appoint a new dealer, and keep only what came before the theft.
func Example() {
	g := gt.Found("m1", "m2", "m3")
	g.Deal("root-ca", "the key", gt.Manual(2))
	first := gt.Must(council.Set(g.Board, "2 of (m1, m2, m3)", gt.Start))
	g.Take(gt.Must(first.Sign(gt.Identity("dealer"), nil)))
	lastTrue := g.Board.Heads()

	g.Revoke("root-ca")
	g.Expel("m2")

	draft := gt.Must(council.Appoint(g.Board, gt.ID("m2"), gt.Card("heir"), lastTrue, gt.Start))
	review := gt.Must(council.ReviewDraft(g.Board, draft))
	fmt.Println(len(review.Void), "void, and", len(review.BringsBack), "brought back")
	endorsements := []board.Endorsement{board.Endorse(gt.Identity("m1"), draft.ID), board.Endorse(gt.Identity("m2"), draft.ID)}
	b := g.Board.Take([][]byte{gt.Must(draft.Sign(gt.Identity("m2"), endorsements)).Bytes()}).Board

	fmt.Println("dealer:", b.Dealer().Name, "- live stages:", b.LiveCount(), "- m2 is a", b.Role(gt.ID("m2")))
	fmt.Println("live stages for a member that has not consented:", b.Guard(nil).LiveCount())
	fmt.Println("guarded after consent:", b.Guard([]board.Consent{review.Consent}) != nil)
	// Output:
	// 2 void, and 2 brought back
	// dealer: heir - live stages: 1 - m2 is a member
	// live stages for a member that has not consented: 0
	// guarded after consent: false
}
