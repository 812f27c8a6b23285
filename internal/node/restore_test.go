package node

import (
	"os"
	"path/filepath"
	"testing"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/peering"
)

func TestRestoredMembersDoNotVouchForEachOther(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("leaked", automatic(2, "laptop"))
	old := g.dealer.boardFile()
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"leaked"}}))
	g.dealer.stop()
	for _, m := range g.members {
		m.stop()
	}
	g.m(1).restoreFrom(old).daemon()
	g.m(2).restoreFrom(old).daemon()
	eventually(t, "a sync with m2", func() bool { return len(g.m(1).peers.SyncAll(bounded(t))) == 1 })
	g.dealer.restoreFrom(old).daemon()
	eventually(t, "a sync with the dealer", func() bool {
		return g.m(1).peers.SyncWith(bounded(t), g.dealer.peerKey(), peering.Patience{Hello: hangLimit, Stall: hangLimit}) == nil
	})
	wantText(t, g.m(1).statusWarnings(), "was restored")
	a := g.laptop.asks("leaked")
	a.until("m1", "sync")
	g.m(3).daemon()
	a.fails(fault.Refused, "retired")
	g.wantNoRelease()
}

func TestAWholeGroupIsRestoredFromSeeds(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("root", automatic(3, "laptop"))
	file := g.dealer.boardFile()
	g.dealer.stop()
	for _, m := range g.members {
		m.restoreFrom(file)
	}
	for _, m := range g.members {
		m.daemon()
	}
	g.laptop.asks("root").succeeds()
}

func TestJoiningAfterADamagedGroupFileWaitsForASync(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	m1 := g.m(1)
	g.deal("root", automatic(1, "laptop"))
	check(t, os.Remove(filepath.Join(m1.dir.Dir, "group")))
	check(t, os.Remove(m1.dir.BoardPath()))
	wantText(t, m1.joinBy(g.dealer.boardFile()).command().statusWarnings(), "was restored")
	m1.daemon()
	a := g.laptop.asks("root", "m1")
	a.until("m1", "waiting for a sync")
	g.m(2).daemon()
	a.succeeds()
}

func TestTheLastWayToOpenAStageIsNotForgotten(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", automatic(2, "laptop"))
	g.m(2).stop()
	g.dealer.cfg.Dealer.ForgetAfterDeal = true
	must(g.dealer.command().RetireMember(bounded(t), api.RetireRequest{Name: "m2"}))
	_, err := g.dealer.Forget(bounded(t), api.None{})
	wantFault(t, err, fault.Refused, `"root"`, "refresh")

	m3 := newSite(t, "m3")
	must(g.dealer.Refresh(bounded(t), api.RefreshRequest{Add: []api.File{m3.cardFile()}}))
	if left := must(g.dealer.dir.ShareSeeds().Names()); len(left) > 0 {
		t.Fatalf("the refresh left share seeds: %q", left)
	}
	m3.joinBy(g.dealer.boardFile()).daemon()
	g.laptop.asks("root").succeeds()
}

func TestADrillFindsAMemberThatMoved(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", automatic(2, "laptop"))
	g.m(2).cfg.Network.Listen = freeAddress(t)
	g.m(2).daemon().peers.SyncAll(bounded(t))
	if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{})); drill[0].Margin != 0 {
		t.Fatalf("the drill gave %+v", drill)
	}
}
