package node

import (
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
)

func TestAFetchedChainIsNotReplacedByAnother(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2).quiet()
	rival := signedLink(must(council.Set(g.dealer.held(), "m1", time.Now())), g.dealer)
	check(t, g.m(1).state.WriteLink(rival))
	check(t, g.dealer.state.WriteLink(signedLink(must(council.Set(g.dealer.held(), "2 of (m1, m2)", time.Now())), g.dealer)))
	must(g.laptop.Import(t.Context(), g.dealer.slimFile()))

	_, err := g.laptop.state.Receive([][]byte{rival.Bytes()})
	wantError(t, err, "another history of the council")
	_, err = g.laptop.Import(t.Context(), g.m(1).boardFile())
	wantFault(t, err, fault.Input, "another history of the council")
	if !g.laptop.command().state.View().Latest().HasLink(g.dealer.held().LastLink().ID) {
		t.Fatal("the client has lost its council")
	}
	g.dealer.carryTo(g.laptop)
}

func TestARetirementAloneDoesNotRefuseANameThatWasDealtAgain(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	old := g.deal("token", automatic(2, "laptop"))
	for _, m := range g.members {
		m.stop()
	}
	revocation := must(g.dealer.state.Raw(g.revocation(old)))
	g.write(g.stageBodyUnder(old.Policy, g.shareSeedNow(), "token", 2, []byte("second")))

	asking := g.laptop.asks("token")
	asking.until("m1", "")
	// This is all that a member shows who lies, or is one record behind.
	must(g.laptop.state.TakeParcel(board.Parcel{Pieces: []board.Piece{{Record: revocation}}}))
	for _, m := range g.members {
		g.dealer.carryTo(m.command())
		m.daemon()
	}
	asking.yields([]byte("second"))
}

func TestAClientDoesNotSealPastAFetchedCharterThatIsClosed(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	first := g.createSafe("prod", attended("2 of (m1, m2)"))
	g.quiet()
	before := g.dealer.held().Len()
	must(g.dealer.state.Receive([][]byte{must(g.forgeCharter(g.dealer.held(), attended("1 of (m1, m2)"), g.members...))}))
	second := g.dealer.held().Newest(first)[0]
	g.write(board.Body{Close: &board.CloseOp{Charters: []board.CharterID{second.ID}}})
	var parcel board.Parcel
	for _, e := range g.dealer.held().Entries()[before:] {
		parcel.Pieces = append(parcel.Pieces, board.Piece{Record: must(g.dealer.state.Raw(e.CID))})
	}
	must(g.laptop.state.TakeParcel(parcel))
	_, err := g.laptop.Wrap(bounded(t), api.WrapRequest{Seal: api.SealRequest{To: "prod", Local: true}, Key: make([]byte, 16)})
	wantFault(t, err, fault.Refused, "lacks the charter")
}
