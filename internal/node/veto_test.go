package node

import (
	"io"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/wire"
	"msssd/protocol/round"
)

func (s *site) vetoesHeld() int { return len(must(s.Vetoes(s.t.Context(), api.None{}))) }

func TestVetoReachesAMemberThatWasOff(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	stage := g.deal("root", delayed(automatic(1, "laptop"), time.Hour))
	g.m(3).stop()
	a := g.laptop.asks("root")
	id := a.until("m1", "waiting for the delay").ID
	_, err := g.m(1).Veto(bounded(t), api.VetoRequest{ID: id})
	check(t, err)
	a.fails(fault.Refused, "m1 vetoed")

	// Its author and the requester are gone, so m2 alone can tell.
	g.m(1).stop()
	g.laptop.stop()
	g.m(3).daemon()
	eventually(t, "the veto at m3", func() bool { return g.m(3).vetoesHeld() == 1 })
	g.m(2).stop()
	laptop := g.laptop.goRogue(mischief{}, g.m(3).daemon())
	wantStatus(t, laptop.requests(g.m(3), laptop.newRequest(stage)), round.Refused, round.Vetoed)
	if entries := g.m(3).audited("vetoed"); len(entries) != 1 || entries[0].Round != id {
		t.Fatalf("m3 has these vetoes on record: %+v", entries)
	}
}

// The member here does not listen, gossip or sync in the background, so only
// its sync before the release can bring the news.
func TestDelayedReleaseSyncsFirst(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		meanwhile func(g *testGroup, request *round.Request) error
		kind      round.Kind
		why       round.Why
	}{
		"no news": {func(*testGroup, *round.Request) error { return nil }, round.Released, ""},
		"a veto": {func(g *testGroup, request *round.Request) error {
			_, err := g.m(1).Veto(bounded(g.t), api.VetoRequest{ID: request.ID().String()})
			return err
		}, round.Refused, round.Vetoed},
		"a retirement": {func(g *testGroup, _ *round.Request) error {
			_, err := g.dealer.Revoke(bounded(g.t), api.RevokeRequest{Stages: []string{"root"}})
			return err
		}, round.Refused, round.Retired},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 2)
			request := g.laptop.newRequest(g.deal("root", delayed(automatic(1, "laptop"), time.Second)))
			cutOff := g.m(2).command()
			ask := func(m *site, seen *round.Status) *round.Answer {
				return m.answerIn(must(m.peers.Handle(bounded(t), g.laptop.peerKey(), encodeCall(asking(request, seen)))))
			}
			first := ask(cutOff, nil)
			wantStatus(t, first, round.Pending, round.Delay)
			cutOff.stop()
			wantStatus(t, ask(g.m(1), nil), round.Pending, round.Delay)
			check(t, c.meanwhile(g, request))

			if cutOff.command().vetoesHeld() != 0 || cutOff.held().Default("root") == nil {
				t.Fatal("the member has the news too early")
			}
			wantStatus(t, ask(cutOff, new(first.Status())), c.kind, c.why)
			if c.kind == round.Refused {
				g.wantNoRelease()
			}
		})
	}
}

func TestReplayedVetoStaysLifted(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", delayed(manual(1, "laptop"), time.Second))
	m1 := g.m(1)
	a := g.laptop.asks("root")
	id := a.until("m1", "waiting for its operator").ID
	a.abandon()
	g.laptop.stop()
	must(m1.Veto(bounded(t), api.VetoRequest{ID: id}))
	veto := m1.state.View().Ledger.Vetoes(m1.held())[0].Bytes()
	must(m1.Veto(bounded(t), api.VetoRequest{ID: id, Lift: true}))

	_, err := g.m(2).goRogue(mischief{}, m1).calls(m1.daemon(), wire.Call{Push: &wire.Push{Notices: [][]byte{veto}}})
	check(t, err)
	if m1.vetoesHeld() != 0 {
		t.Fatal("a replay brought the veto back")
	}
	g.laptop.command().asks("root").approvedBy(m1).succeeds()
}

func TestNothingIsReleasedWithoutAnAuditEntry(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("boot", automatic(2, "laptop"))
	g.deal("root", manual(2, "laptop"))
	a := g.laptop.asks("root").approvedBy(g.m(1))
	id := a.until("m2", "waiting for its operator").ID
	a.abandon()
	must(g.m(2).Approve(bounded(t), api.RoundRef{ID: id}))
	g.laptop.stop()
	released := len(g.m(2).daemon().audited("released"))

	// Every write fails on a closed database, as on a full disk.
	check(t, g.m(2).state.AuditLog().(io.Closer).Close())
	g.laptop.command()
	for _, stage := range []string{"boot", "root"} {
		g.laptop.asks(stage).fails(fault.Refused, "m2  refused: it cannot write its audit log")
	}
	wantText(t, g.m(2).logged.String(), "cannot write the audit log")
	if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{}))[0]; drill.Ready != 1 || strings.Contains(drill.Members[1].Detail, g.m(2).dir.Dir) {
		t.Errorf("the drill reports %+v", drill)
	}

	if got := len(g.m(2).daemon().audited("released")); got != released {
		t.Errorf("m2 has %d releases on record, want %d", got, released)
	}
	g.laptop.asks("boot").succeeds()
}
