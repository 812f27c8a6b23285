package node

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/protocol/council"
	"msssd/internal/reason"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestAThiefCannotPreventItsReplacement(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 5)
	root := g.deal("root", automatic(5, "laptop"))
	for _, m := range g.members {
		m.command()
	}
	g.seatCouncil(twoOfThree)
	cut := g.dealer.held().Heads()
	g.usurp(root).daemon()
	// m4 is on no council and hears the thief; m5 is off throughout.
	g.dealer.carryTo(g.m(1), g.m(2), g.m(3), g.m(4), g.laptop)
	g.m(5).stop()
	g.laptop.stop()
	for j := 1; j <= 4; j++ {
		g.m(j).daemon()
	}
	wantText(t, g.m(1).statusWarnings(), "still sits on the council")

	heir := newSite(t, "heir")
	draft := must(council.Appoint(g.m(1).held(), g.m(1).self.ID(), heir.ownCard(), cut, time.Now()))
	request, _, err := round.NewRequestFor(g.m(1).self, g.m(1).held(), round.LinkProposalOf(draft), "", time.Now(), time.Hour)
	check(t, err)
	wantStatus(t, must(g.m(1).peers.Ask(bounded(t), board.NodeOf(g.m(2).ownCard()), request, nil)), round.Pending, round.Operator)
	check(t, g.m(1).state.WriteLink(signedLink(draft, g.m(1), g.m(1), g.m(2))))

	g.m(5).daemon()
	for _, m := range g.members {
		m.awaitDealer(heir)
	}
	a := g.laptop.command().asks("root")
	for _, m := range g.members {
		if a.until(m.name, "council accept"); !m.reports(reason.NeedsConsent) {
			t.Errorf("%s warns: %s", m.name, m.statusWarnings())
		}
	}
	g.wantNoRelease()
	for _, m := range g.members {
		m.consents()
	}
	a.succeeds()
}

func TestARetiredCouncillorGetsRecordsAndNothingElse(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	m1, retired := g.m(1), g.m(3)
	slow, open := g.deal("slow", delayed(automatic(1, "laptop"), time.Hour)), g.deal("open", automatic(1, "m3"))
	g.seatCouncil(twoOfThree)
	retired.stop()
	g.expulsion(retired)
	g.dealer.carryTo(m1, g.m(2))

	var gossiped atomic.Int32
	rogue := retired.goRogue(mischief{gossip: func([]byte) { gossiped.Add(1) }}, m1)
	wantStatus(t, rogue.requests(m1, retired.newRequest(open)), round.Refused, round.OffRoster)
	request := g.laptop.newRequest(slow)
	wantStatus(t, must(g.laptop.peers.Ask(bounded(t), board.NodeOf(m1.ownCard()), request, nil)), round.Pending, round.Delay)
	eventually(t, "the request at m2", func() bool { return len(g.m(2).state.View().Notices()) == 1 })

	hello := must(wire.DecodeReply[wire.HelloReply](must(rogue.calls(m1, wire.Call{Hello: &wire.Hello{}})))).Body
	fetched := must(wire.DecodeReply[[][]byte](must(rogue.calls(m1, wire.Call{Fetch: &wire.Fetch{Notices: []round.ID{request.ID()}}})))).Body
	_, err := rogue.calls(m1, wire.Call{Drill: &round.Drill{Stages: []board.CID{open.CID}}})
	wantError(t, err, "only in the council")
	check(t, m1.syncsWith(retired))
	if len(*hello.Notices) > 0 || len(fetched) > 0 || len(retired.state.View().Notices()) > 0 || gossiped.Load() > 0 {
		t.Errorf("it was offered %d notices, fetched %d, holds %d and heard %d rumours", len(*hello.Notices), len(fetched), len(retired.state.View().Notices()), gossiped.Load())
	}
	retired.wantStored(m1.held().Len())
}

func TestARetiredCouncillorDoesNotSatisfyARestoredMember(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	g.seatCouncil(twoOfThree)
	g.expulsion(g.m(3))
	file := g.dealer.boardFile()
	g.m(3).joinBy(file).daemon()
	m1 := g.m(1).restoreFrom(file).command()
	check(t, m1.syncsWith(g.m(3)))
	if reached := m1.peers.SyncAll(bounded(t)); len(reached) > 0 || !m1.reports(reason.Restored) {
		t.Fatalf("it reached %d members, and warns: %s", len(reached), m1.statusWarnings())
	}
	g.m(2).daemon()
	if m1.peers.SyncAll(bounded(t)); m1.reports(reason.Restored) {
		t.Error("a member did not satisfy it")
	}
}

func TestAPinnedNodeKeepsInTouchWithTheCouncil(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	early := g.dealer.held().Heads()
	late := newSite(t, "late")
	g.m(1).daemon()
	must(g.dealer.Refresh(bounded(t), api.RefreshRequest{Add: []api.File{late.cardFile()}}))
	g.seatCouncil("late")
	g.m(1).stop()
	must(g.laptop.Pin(bounded(t), api.PinRequest{CIDs: []string{early[0].String()}}))
	heir := late.joinBy(g.dealer.boardFile()).daemon().enthrones("heir", late.held().Heads())
	if g.laptop.peers.SyncAll(bounded(t)); !g.laptop.hasDealer(heir) {
		t.Error("the pin kept the succession away")
	}
}

// hiddenRevocation is a stopped group whose council has left out a revocation that only m3 holds.
func hiddenRevocation(t *testing.T) (g *testGroup, heir *site, leaked *board.Stage, revocation board.CID) {
	t.Parallel()
	g = foundGroup(t, 4)
	leaked = g.deal("leaked", automatic(1, "laptop"))
	for _, m := range g.members {
		m.command()
	}
	g.seatCouncil(twoOfThree)
	heir = g.m(1).enthrones("heir", g.m(1).held().Heads(), g.m(2))
	revocation = g.revocation(leaked)
	g.dealer.carryTo(g.m(3))
	g.m(1).carryTo(g.m(2), g.m(3), g.m(4))
	return g, heir, leaked, revocation
}

func TestAMemberSeeksVoidRecordsBeforeItServes(t *testing.T) {
	g, _, leaked, revocation := hiddenRevocation(t)
	g.m(1).carryTo(g.laptop)
	// m3 makes no call of its own, and answers those of m4 only once m4 has been asked.
	asked := make(chan struct{})
	source := g.m(3)
	source.goRogue(mischief{hello: func(ctx context.Context) (wire.HelloReply, error) {
		select {
		case <-asked:
		case <-ctx.Done():
		}
		return wire.HelloReply{Heads: source.held().Heads()}, nil
	}}, g.m(4))
	m4 := g.m(4).daemon()
	request := g.laptop.newRequest(leaked)
	go close(asked)
	wantStatus(t, must(m4.member.Answer(bounded(t), request, nil)), round.Pending, round.Consent)
	if !m4.held().IsVoid(revocation) {
		t.Error("it lacks the revocation")
	}
}

func TestVoidRecordsComeOnlyFromMembersAndFilesUntilConsent(t *testing.T) {
	g, heir, leaked, revocation := hiddenRevocation(t)
	m1, m2, m3, m4 := g.m(1), g.m(2), g.m(3), g.m(4)
	m3.carryTo(g.laptop)
	heir.joinBy(m3.boardFile())
	if !g.laptop.held().IsVoid(revocation) {
		t.Fatal("a file brought no void record")
	}
	for _, other := range []*site{g.laptop, heir} {
		other.goRogue(mischief{}, m1)
		check(t, m1.syncsWith(other))
	}
	raw := must(m3.state.Records().Raw(revocation))
	if m1.peers.Validate(m3.peerKey(), codec.Encode(wire.Rumour{Version: wire.Version, Record: raw})) != p2p.Ignore || m1.held().Holds(revocation) {
		t.Fatal("it took a void record from a client, the dealer or gossip")
	}
	m4.restoreFrom(m1.boardFile()).command()
	m3.goRogue(mischief{}, m1, m2, m4)
	if check(t, m1.syncsWith(m3)); !m1.held().IsVoid(revocation) || m1.held().Default(leaked.Name) == nil {
		t.Fatal("a member brought no void record, or that counts")
	}

	m2.consents()
	check(t, m2.syncsWith(m3))
	if m3.carryTo(m2); m2.held().Holds(revocation) {
		t.Error("it took a void record after its consent")
	}
}

func TestTheNewDealerDoesNotSatisfyARestoredMemberThatSeeksVoid(t *testing.T) {
	g, heir, _, revocation := hiddenRevocation(t)
	file := g.m(1).boardFile()
	heir.joinBy(file).daemon()
	m4 := g.m(4).restoreFrom(file).command()
	check(t, m4.syncsWith(heir))
	if m4.peers.SyncAll(bounded(t)); !m4.reports(reason.Restored) {
		t.Fatal("it trusts its board on the word of a dealer that brings no void record")
	}
	g.m(3).daemon()
	if m4.peers.SyncAll(bounded(t)); m4.reports(reason.Restored) || !m4.held().IsVoid(revocation) {
		t.Errorf("after a member's sync it warns: %s", m4.statusWarnings())
	}
}

func TestVoidRecordsComeByPages(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	m1, m2 := g.m(1).command(), g.m(2).command()
	g.seatCouncil("m1")
	m1.enthrones("heir", m1.held().Heads())
	for i := range 5 {
		g.write(g.stageBody(g.shareSeedNow(), fmt.Sprint("s", i), 1, bulky("s")))
	}
	m1.carryTo(m2)
	g.dealer.carryTo(m2)
	m2.goRogue(mischief{}, m1)
	if check(t, m1.syncsWith(m2)); len(m1.state.View().Unconsented()) != 5 {
		t.Errorf("it holds %d void records", len(m1.state.View().Unconsented()))
	}
}

// tapped serves a site's board to a peer, and counts the records that go each way.
type tapped struct{ pulled, pushed atomic.Int32 }

func (s *site) tap(peer *site) *tapped {
	var counts tapped
	s.goRogue(mischief{
		pull: func(_ context.Context, pull wire.Pull) (wire.PullReply, error) {
			page, err := s.servePull(pull)
			counts.pulled.Add(int32(len(page.Records)))
			return page, err
		},
		push: func(push wire.Push) { counts.pushed.Add(int32(len(push.Records))) },
	}, peer)
	return &counts
}

func (c *tapped) want(t *testing.T, pulled, pushed int32) {
	t.Helper()
	if gotPulled, gotPushed := c.pulled.Swap(0), c.pushed.Swap(0); gotPulled != pulled || gotPushed != pushed {
		t.Errorf("%d records were pulled and %d pushed, want %d and %d", gotPulled, gotPushed, pulled, pushed)
	}
}

func TestAPeerOnAVoidBranchIsHandedTheSuccession(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	root := g.deal("root", automatic(1, "laptop"))
	m1, stale := g.m(1).command(), g.m(2).command()
	g.seatCouncil("m1")
	heir := m1.enthrones("heir", m1.held().Heads())
	m1.consents()
	g.revocation(root)
	void := g.expulsion(m1)
	g.dealer.carryTo(stale)

	counts := stale.tap(m1)
	check(t, m1.syncsWith(stale))
	if counts.want(t, 2, 1); !stale.hasDealer(heir) || m1.held().Holds(void) {
		t.Error("the peer lacks the succession, or its void record was taken")
	}
}

func TestNodesOnTwoChainsReportItAndSyncTheRestOnce(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 3)
	slow := g.deal("slow", delayed(automatic(1, "laptop"), time.Hour))
	m1, m2 := g.m(1).command(), g.m(2).command()
	g.seatCouncil(twoOfThree)
	right := m1.enthrones("right", m1.held().Heads(), g.m(3))
	wrong := m2.enthrones("wrong", m2.held().Heads(), g.m(3))
	m1.consents()
	wrongWrites := func(name string) {
		card := newSite(t, name).ownCard().Bytes()
		must(m2.state.Receive([][]byte{signOn(m2.held(), wrong.self, board.Body{Client: &board.ClientOp{Card: card}}).Bytes()}))
	}
	wrongWrites("first")
	check(t, m2.peers.ReceiveNotices([][]byte{vetoBy(m2, m2.held(), g.laptop.newRequest(slow))}))

	counts := m2.tap(m1)
	wantError(t, m1.syncsWith(m2), "another history")
	counts.want(t, 2, 1)
	wantError(t, m1.syncsWith(m2), "another history")
	counts.want(t, 0, 0)
	wrongWrites("second")
	wantError(t, m1.syncsWith(m2), "another history")
	counts.want(t, 1, 1)
	if !m1.hasDealer(right) || !m2.hasDealer(wrong) || m1.vetoesHeld() != 1 {
		t.Error("a chain changed, or the veto did not get across")
	}
	wantText(t, m1.statusWarnings(), "another history", "from m2")
	wantText(t, m2.statusWarnings(), "another history", "from m1")

	_, err := m2.Import(bounded(t), m1.boardFile())
	wantFault(t, err, fault.Input, "another history")
	if m2.restoreFrom(m1.boardFile()).command(); !m2.hasDealer(right) || strings.Contains(m2.statusWarnings(), "another history") {
		t.Errorf("the restore left it warning: %s", m2.statusWarnings())
	}
}

func TestSpareRecordsOfASuccessionFailNoSync(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 5)
	m1, m2, heir := g.m(1).command(), g.m(2).command(), newSite(t, "heir")
	g.seatCouncil("3 of (m1, m2, m3, m4, m5)")
	draft := must(council.Appoint(m1.held(), m1.self.ID(), heir.ownCard(), m1.held().Heads(), time.Now()))
	// Each set of endorsers makes another record.
	for j := 2; j <= 5; j++ {
		must(m1.state.Receive([][]byte{signedLink(draft, m1, m1, g.m(j), g.m(2+(j-1)%4)).Bytes()}))
		must(m2.state.Receive([][]byte{signedLink(draft, m1, slices.Delete(slices.Clone(g.members), j-1, j)...).Bytes()}))
	}
	m2.carryTo(m1)
	counts := m2.tap(m1)
	check(t, m1.syncsWith(m2))
	check(t, m1.syncsWith(m2))
	counts.want(t, 4, 8)

	next := signOn(m2.held(), heir.self, board.Body{Client: &board.ClientOp{Card: newSite(t, "new").ownCard().Bytes()}})
	must(m2.state.Receive([][]byte{next.Bytes()}))
	if check(t, m1.syncsWith(m2)); !m1.held().Holds(next.CID()) {
		t.Error("it lacks the record that builds on the other's")
	}
}

func TestAClientThatHeardTheThiefGetsNoFalseValue(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m1 := g.m(1)
	g.seatCouncil("m1")
	heir := m1.enthrones("heir", m1.held().Heads())
	m1.consents()
	g.write(g.stageBody(g.shareSeedNow(), "root", 1, []byte("a false value")))
	g.dealer.carryTo(g.laptop)
	if g.laptop.asks("root").fails(fault.Input, "root"); !g.laptop.hasDealer(heir) {
		t.Error("it did not learn of the succession")
	}
}
