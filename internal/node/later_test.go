package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/grouptest"
	"msssd/internal/peering"
	"msssd/internal/store"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

var patient = peering.Patience{Hello: hangLimit, Stall: hangLimit}

// laterRecord returns what the dealer of a later release would write next.
func (g *testGroup) laterRecord() []byte {
	b := g.dealer.held()
	body := grouptest.WithField(board.Body{Group: new(b.Group()), Parents: b.Heads(), Height: b.Height() + 1}, "later", 1)
	return codec.Encode(struct {
		Version   uint64          `cbor:"v"`
		Signature []byte          `cbor:"sig"`
		Body      cbor.RawMessage `cbor:"body"`
	}{1, g.dealer.self.Sign("record", body), body})
}

func (s *site) needsUpgrade() bool {
	return slices.ContainsFunc(must(s.Status(s.t.Context(), api.Query{Local: true})).Problems, func(p api.Problem) bool { return p.Reason == api.Upgrade })
}

func TestARecordThatIsNotUnderstoodStopsReleasesAndNothingElse(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	m1 := g.m(1)
	boot, slow := g.deal("boot", automatic(1, "laptop")), g.deal("slow", delayed(automatic(1, "laptop"), time.Hour))
	must(g.dealer.state.Receive([][]byte{g.laterRecord()}))
	after := g.write(g.stageBody(g.shareSeedNow(), "after", 1, secretFor("after")))
	check(t, g.dealer.peers.SyncWith(bounded(t), m1.peerKey(), patient))
	eventually(t, "both records at m2", func() bool { return g.m(2).held().Holds(after) })

	wantText(t, m1.logged.String(), "level=ERROR", "needs an upgrade")
	if wantText(t, m1.daemon().statusWarnings(), "upgrade", "1 record of a later release"); !m1.needsUpgrade() || !m1.held().Holds(after) {
		t.Fatal("a restart lost the problem or the record after it")
	}
	a := g.laptop.asks("boot")
	a.until("m1", "waiting for an upgrade")
	if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{Stages: []string{"boot"}}))[0]; drill.Ready != 0 {
		t.Fatalf("the drill gave %+v", drill)
	} else {
		wantText(t, drill.Members[0].Detail, "upgrade")
	}
	_, err := g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"boot"}})
	if wantFault(t, err, fault.Refused, "upgrade"); !errors.Is(err, api.Upgrade) {
		t.Fatalf("the dealer's reason is %q", fault.ProblemOf(err).Reason)
	}

	request := g.laptop.newRequest(slow)
	wantStatus(t, must(g.laptop.peers.Ask(bounded(t), board.NodeOf(m1.ownCard()), request, nil)), round.Pending, round.Delay)
	must(m1.Veto(bounded(t), api.VetoRequest{ID: request.ID().String()}))
	eventually(t, "the veto at m2", func() bool { return g.m(2).vetoesHeld() == 1 })
	g.wantNoRelease()

	must(m1.Pin(bounded(t), api.PinRequest{CIDs: []string{boot.CID.String()}}))
	if a.succeeds(); m1.needsUpgrade() {
		t.Error("the pinned member still asks for an upgrade")
	}
}

func TestARecordThatIsNotUnderstoodComesByGossipAndByFile(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	gossip := codec.Encode(wire.Rumour{Version: wire.Version, Record: g.laterRecord()})
	if verdict := g.m(1).command().peers.Validate(g.dealer.peerKey(), gossip); verdict != p2p.Accept {
		t.Fatalf("the verdict is %d", verdict)
	}
	g.m(1).carryTo(g.m(2).command())
	g.m(3).restoreFrom(g.m(1).boardFile())
	for _, m := range g.members {
		if !m.command().needsUpgrade() {
			t.Errorf("%s does not ask for an upgrade", m.name)
		}
	}
}

// storeAs appends a record to a stopped site's board, with another release's summary of it.
func (s *site) storeAs(raw, summary []byte) {
	s.stop()
	records := must(store.OpenBoard(s.dir.BoardPath(), false))
	check(s.t, errors.Join(records.Append([]store.Record{{ID: board.CIDOf(raw), Raw: raw, Summary: summary}}), records.Close()))
}

// storeUnknown stores a record as a release would that does not understand it.
func (s *site) storeUnknown(r *board.Record) {
	s.storeAs(r.Bytes(), (&board.Entry{Parents: r.Body().Parents, Height: r.Body().Height}).Summary())
}

func TestAnUpgradedNodeGoesOnByItself(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	m1 := g.m(1)
	stage := g.deal("root", automatic(1, "laptop"))
	m1.storeUnknown(must(board.Verify(g.dealer.self.Public(), must(g.dealer.state.Records().Raw(stage.CID)))))
	g.dealer.stop()
	g.laptop.stop()
	if m1.command().needsUpgrade() || m1.held().Default("root") == nil {
		t.Fatal("it did not judge the record again")
	}

	m1.stop()
	records := must(store.OpenBoard(m1.dir.BoardPath(), true))
	check(t, errors.Join(records.Summaries(func(id [32]byte, summary []byte, _ store.Origin) error {
		if must(board.ParseSummary(id, summary)).Operation() == board.OpUnknown {
			return errors.New("it would judge the record again at every start")
		}
		return nil
	}), records.Close()))
	m1.daemon()
	g.laptop.command().asks("root").succeeds()
}

func TestARecordThatProvesInvalidIsLeftOutWithWhatDescendsFromIt(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	b, dealer := g.dealer.held(), g.dealer
	invalid := signOn(b, dealer.self, board.Body{Retire: &board.RetireOp{Nodes: []keys.ID{dealer.self.ID()}}})
	child := must(board.Sign(dealer.self, board.Body{
		Group: new(b.Group()), Parents: []board.CID{invalid.CID()}, Height: b.Height() + 2, Retire: &board.RetireOp{Nodes: []keys.ID{g.laptop.self.ID()}},
	}))
	beside := signOn(b, dealer.self, g.stageBody(g.shareSeedNow(), "beside", 1, secretFor("beside")))
	dealer.storeUnknown(invalid)
	dealer.storeAs(child.Bytes(), (&board.Entry{Parents: child.Body().Parents, Height: b.Height() + 2, Retires: *child.Body().Retire}).Summary())
	dealer.storeUnknown(beside)
	records := must(store.OpenBoard(dealer.dir.BoardPath(), false))
	check(t, errors.Join(records.UpdateSettings(func(s *store.Settings) { s.Pins = [][32]byte{child.CID()} }), records.Close()))

	for range 2 {
		v := dealer.command().state.View()
		if v.Full.Len() != b.Len()+1 || !v.Full.Holds(beside.CID()) || v.Full.Retired(g.laptop.self.ID()) || dealer.needsUpgrade() {
			t.Fatalf("the board has %d records, and had %d", v.Full.Len(), b.Len())
		}
		if !slices.Equal(v.Pins, b.Heads()) || len(v.Unadopted()) != 1 {
			t.Fatalf("the pins are %v, and %d records are unadopted", v.Pins, len(v.Unadopted()))
		}
	}
}

func TestAHomeOfALaterReleaseOpensAndAsksForAnUpgrade(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	g.m(1).storeAs(g.laterRecord(), []byte{9})
	if !g.m(1).command().needsUpgrade() {
		t.Error("it does not ask for an upgrade")
	}

	// With no record that is not understood, it would serve as if nothing had happened.
	g.m(2).storeAs(signOn(g.dealer.held(), g.m(1).self, board.Body{Retire: &board.RetireOp{Nodes: []keys.ID{g.laptop.self.ID()}}}).Bytes(), []byte{9})
	_, err := Open(Options{Home: g.m(2).dir, Seed: g.m(2).seed})
	wantError(t, err, "upgrade msssd")
}

func TestAnInvalidRecordHoldsUpNothingBesideIt(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	source, forged := g.m(1).command(), signOn(g.dealer.held(), g.m(1).self, g.stageBody(g.shareSeedNow(), "forged", 1, []byte("x"))).Bytes()
	stage := g.deal("slow", delayed(automatic(1, "laptop"), time.Hour))
	g.dealer.carryTo(source)
	veto := vetoBy(source, source.held(), g.laptop.newRequest(stage))
	check(t, source.peers.ReceiveNotices([][]byte{veto}))
	valid := must(g.dealer.state.Records().Raw(stage.CID))
	for i := range 5 {
		g.write(g.stageBody(g.shareSeedNow(), fmt.Sprint("s", i), 1, bulky("s")))
	}
	g.dealer.carryTo(source)

	// The first page ends in the forgery, and the rest follow it.
	rogue := source.goRogue(mischief{pull: func(_ context.Context, pull wire.Pull) (wire.PullReply, error) {
		switch {
		case pull.After == nil:
			return wire.PullReply{Records: [][]byte{forged}, More: true}, nil
		case *pull.After == board.CIDOf(forged):
			pull.After = nil
		}
		return source.servePull(pull)
	}}, g.laptop, g.m(2))
	wantError(t, g.laptop.peers.SyncWith(bounded(t), source.peerKey(), patient), "not signed by this group's dealer")
	if g.laptop.wantStored(g.dealer.held().Len()); g.laptop.vetoesHeld() != 1 {
		t.Error("the pull's forgery held up the veto")
	}

	g.m(2).isolate(source)
	_, err := rogue.calls(g.m(2).daemon(), wire.Call{Push: &wire.Push{Records: [][]byte{forged, valid}, Notices: [][]byte{veto}}})
	if wantError(t, err, "not signed by this group's dealer"); !g.m(2).held().Holds(stage.CID) || g.m(2).vetoesHeld() != 1 {
		t.Error("the push's forgery held up the record or the veto")
	}
}
