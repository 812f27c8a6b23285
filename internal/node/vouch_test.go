package node

import (
	"context"
	"testing"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/wire"
)

// staleGroup has m1 restored from before a revocation that m2 has missed too. Nobody runs.
func staleGroup(t *testing.T, size, threshold int) *testGroup {
	g := startGroup(t, size)
	g.deal("leaked", automatic(threshold, "laptop"))
	g.deal("kept", automatic(threshold, "laptop"))
	old := g.dealer.boardFile()
	g.m(2).stop()
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"leaked"}}))
	g.dealer.stop()
	for _, m := range g.members {
		m.stop()
	}
	g.m(1).restoreFrom(old)
	return g
}

func TestAStaleMemberThatAnswersFirstDoesNotWin(t *testing.T) {
	t.Parallel()
	g := staleGroup(t, 3, 1)
	m1, m3 := g.m(1), g.m(3)
	g.m(2).goRogue(mischief{}, m1) // honest, but it syncs with nobody
	slow := make(chan struct{})
	heads := m3.command().held().Heads()
	m3.goRogue(mischief{hello: func(ctx context.Context) (wire.HelloReply, error) {
		select {
		case <-slow:
		case <-ctx.Done():
		}
		return wire.HelloReply{Heads: heads}, nil
	}}, m1)

	m1.daemon()
	check(t, m1.peers.SyncWith(bounded(t), g.m(2).peerKey(), peering.Patience{Hello: hangLimit, Stall: hangLimit}))
	a := g.laptop.asks("leaked", "m1")
	a.until("m1", "sync")
	close(slow)
	a.fails(fault.Refused, "retired")
	eventually(t, "an end to the doubt", func() bool { return m1.statusWarnings() == "" })
	if released := m1.audited("released"); len(released) > 0 {
		t.Fatalf("m1 released %+v", released)
	}
}

func TestARestoredMemberSaysOnWhoseWordItServes(t *testing.T) {
	t.Parallel()
	for name, assure := range map[string]func(*testGroup){
		"a quorum":     func(g *testGroup) { g.m(3).daemon() },
		"the dealer":   func(g *testGroup) { g.dealer.daemon() },
		"the operator": func(g *testGroup) { must(g.m(1).Trust(bounded(g.t), api.None{})) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := staleGroup(t, 4, 2)
			m1 := g.m(1)
			g.m(2).daemon()
			m1.daemon()
			g.laptop.asks("kept").succeeds()
			g.m(2).stop()
			wantText(t, m1.daemon().statusWarnings(), "on the word of m2", "not heard from m3, m4", `"kept" and 1 other`, "board trust")

			assure(g)
			eventually(t, "the warning to end", func() bool { return m1.statusWarnings() == "" })
			if warnings := m1.command().statusWarnings(); warnings != "" {
				t.Fatalf("after a restart it warns: %s", warnings)
			}
		})
	}
}

func TestAMemberInDoubtVouchesForNobody(t *testing.T) {
	t.Parallel()
	g := staleGroup(t, 4, 2)
	g.m(2).daemon()
	g.m(1).daemon()
	g.laptop.asks("kept").succeeds()
	g.m(2).stop()
	m3 := g.m(3).restoreFrom(g.laptop.boardFile()).daemon()
	eventually(t, "a sync with m1", func() bool { return len(m3.peers.SyncAll(bounded(t))) == 1 })
	wantText(t, m3.statusWarnings(), "releases nothing")
}
