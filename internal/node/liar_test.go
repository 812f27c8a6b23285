package node

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/armor"
	"msssd/internal/carried"
	"msssd/internal/fault"
	"msssd/internal/wire"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestWrongShadowIsNamed(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	stage, all := g.deal("root", manual(2, "laptop")), g.deal("all", automatic(3, "laptop"))
	g.m(3).goRogue(mischief{ask: func(_ context.Context, r *round.Request) ([]byte, error) {
		return g.m(3).releases(r, make([]byte, msss.ShadowSize)), nil
	}}, g.laptop)

	a := g.laptop.asks(stage.Name)
	a.until("m3", "fails its commitment")
	warnings := a.approvedBy(g.m(1), g.m(2)).succeeds()
	if want := `m3, on "root": sent a shadow that fails its commitment`; warnings != want {
		t.Fatalf("the warnings are %q, want %q", warnings, want)
	}
	g.laptop.asks(all.Name).fails(fault.NoQuorum, "needs 3 shadows and got 2", "m1  answered", "m3  sent a shadow that fails its commitment")
}

func TestWrongShadowInAnOfflineAnswerIsNamed(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	g.m(1).daemon()
	g.deal("root", automatic(1, "laptop"))
	text := must(g.laptop.OfflineRequest(t.Context(), api.RecoverRequest{Stage: "root"})).Text
	honest := must(g.m(1).OfflineAnswer(t.Context(), api.OfflineAnswerRequest{Request: api.File{Data: []byte(text)}})).Text
	lie := armor.Encode(carried.AnswerArmor, g.m(2).command().releases(g.laptop.requester.OpenRounds()[0], make([]byte, msss.ShadowSize)))

	answers := []api.File{{Data: []byte(lie)}}
	_, err := g.laptop.OfflineFinish(t.Context(), api.OfflineFinishRequest{Answers: answers})
	wantFault(t, err, fault.NoQuorum, "m2  sent a shadow that fails its commitment")
	secret, err := g.laptop.OfflineFinish(t.Context(), api.OfflineFinishRequest{Answers: append(answers, api.File{Data: []byte(honest)})})
	check(t, err)
	wantText(t, string(secret.Data), string(secretFor("root")))
}

// This shows that the lies of the other tests fail for their content, not their form.
func TestRogueWithTheRightShadowCounts(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	shadow := g.shadowOf(g.deal("root", automatic(1, "laptop")), 1)
	g.m(1).goRogue(mischief{ask: func(_ context.Context, r *round.Request) ([]byte, error) {
		return g.m(1).releases(r, shadow), nil
	}}, g.laptop)
	g.laptop.asks("root").succeeds()
}

func TestOneShadowCountsOnce(t *testing.T) {
	t.Parallel()
	type lie func(g *testGroup, stage *board.Stage, r *round.Request) []byte
	for name, c := range map[string]struct {
		lie  lie
		want string
	}{
		"another's answer": {func(g *testGroup, stage *board.Stage, r *round.Request) []byte {
			return g.m(1).releases(r, g.shadowOf(stage, 1))
		}, "it passed on another member's answer"},
		"another's shadow": {func(g *testGroup, stage *board.Stage, r *round.Request) []byte {
			return g.m(3).releases(r, g.shadowOf(stage, 1))
		}, "fails its commitment"},
		"its answer to an earlier round": {func(g *testGroup, stage *board.Stage, _ *round.Request) []byte {
			return g.m(3).releases(g.laptop.newRequest(stage), g.shadowOf(stage, 3))
		}, "its answer is not for this round"},
		"a wrong shadow in another's name": {func(g *testGroup, _ *board.Stage, r *round.Request) []byte {
			return resigned(g.m(2).releases(r, make([]byte, msss.ShadowSize)), g.m(3).self)
		}, "its signature does not verify"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 3)
			stage := g.deal("root", manual(2, "laptop"))
			g.m(3).goRogue(mischief{ask: func(_ context.Context, r *round.Request) ([]byte, error) { return c.lie(g, stage, r), nil }}, g.laptop)

			a := g.laptop.asks("root").approvedBy(g.m(1))
			a.until("m3", c.want)
			if p := a.until("m1", "answered"); p.Shadows != 1 {
				t.Fatalf("%d shadows count, want 1", p.Shadows)
			}
			if warnings := a.approvedBy(g.m(2)).succeeds(); strings.Contains(warnings, "m1") || strings.Contains(warnings, "m2") {
				t.Fatalf("an honest member is blamed: %s", warnings)
			}
		})
	}
}

func TestRepeatedRequestIsAuditedOnce(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	request := g.laptop.newRequest(g.deal("root", automatic(2, "laptop")))
	_, err := g.m(2).goRogue(mischief{}, g.m(1)).calls(g.m(1), asking(request, nil))
	wantError(t, err, "a request must come from its own author")
	g.wantNoRelease()

	laptop := g.laptop.goRogue(mischief{}, g.m(1))
	for range 3 {
		wantStatus(t, laptop.requests(g.m(1), request), round.Released, "")
	}
	if released := g.m(1).audited("released"); len(released) != 1 {
		t.Fatalf("%d audit entries for one round: %+v", len(released), released)
	}
}

// A site waits longer for a silent peer than a test does, so any wait fails these.
func TestSilentMemberDelaysNothing(t *testing.T) {
	t.Parallel()
	silenced := func(t *testing.T, terms api.Terms) *testGroup {
		t.Parallel()
		g := startGroup(t, 3)
		_, err := g.dealer.Deal(bounded(t), api.DealRequest{Stage: "root", Secret: secretFor("root"), Terms: terms})
		check(t, err)
		g.m(3).goRogue(mischief{silent: true}, g.laptop)
		check(t, must(g.laptop.peers.Host()).Connect(bounded(t), g.m(3).peerKey()))
		return g
	}
	// The transport gives up on a call after a minute, which must not be what ends these.
	stillHolding := func(g *testGroup, a *attempt) {
		select {
		case <-a.done:
			a.succeeds()
		case <-time.After(hangLimit / 2):
			g.t.Fatal("the recovery waits for the silent member")
		}
	}
	t.Run("automatic", func(t *testing.T) {
		g := silenced(t, automatic(2, "laptop"))
		g.dealer.carryTo(g.laptop)
		stillHolding(g, g.laptop.asks("root"))
	})
	t.Run("a stage that the requester has yet to fetch", func(t *testing.T) {
		g := silenced(t, automatic(2, "laptop"))
		stillHolding(g, g.laptop.asks("root"))
	})
	t.Run("approved", func(t *testing.T) {
		g := silenced(t, manual(2, "laptop"))
		g.dealer.carryTo(g.laptop)
		stillHolding(g, g.laptop.asks("root").approvedBy(g.m(1), g.m(2)))
	})
}

func refusing(why round.Why) round.Status { return round.Status{Kind: round.Refused, Why: why} }

// vetoBy returns the veto that a member would cast on a request, and casts none.
func vetoBy(author *site, b *board.Board, request *round.Request) []byte {
	m := round.Member{Identity: author.self, Board: b}
	m.Ledger = m.Ledger.Apply(m.Hear(request, time.Now()))
	veto, _, err := m.Veto(request.ID(), time.Now())
	check(author.t, err)
	return veto.Bytes()
}

func TestOneMembersWordEndsNoRound(t *testing.T) {
	t.Parallel()
	type scene struct {
		*testGroup
		root, other *board.Stage
	}
	type lie struct {
		answer func(scene, *round.Request) rawAnswer
		// page is what it shows when it is asked for the records that it cites.
		page func(scene) [][]byte
	}
	retired := func(scene, *round.Request) rawAnswer { return rawAnswer{Status: refusing(round.Retired)} }
	vetoed := func(evidence func(scene, *round.Request) []byte) lie {
		return lie{answer: func(s scene, r *round.Request) rawAnswer {
			return rawAnswer{Status: refusing(round.Vetoed), Veto: evidence(s, r)}
		}}
	}
	for name, lie := range map[string]lie{
		"retired, with no record": {answer: retired},
		"retired, by a record of its own": {retired, func(s scene) [][]byte {
			retire := &board.RetireOp{Stages: []msss.Context{s.root.Context}}
			return [][]byte{signOn(s.dealer.held(), s.m(3).self, board.Body{Retire: retire}).Bytes()}
		}},
		"replaced, by a stage that is not there": {answer: func(scene, *round.Request) rawAnswer {
			return rawAnswer{Status: refusing(round.Retired), Default: &board.CID{1}}
		}},
		"replaced, by a stage of another name": {answer: func(s scene, _ *round.Request) rawAnswer {
			return rawAnswer{Status: refusing(round.Retired), Default: &s.other.CID}
		}},
		"vetoed, with no veto": vetoed(func(scene, *round.Request) []byte { return nil }),
		"vetoed, in another's name": vetoed(func(s scene, r *round.Request) []byte {
			return resigned(vetoBy(s.m(1), s.dealer.held(), r), s.m(3).self)
		}),
		"vetoed, on another stage": vetoed(func(s scene, _ *round.Request) []byte {
			return vetoBy(s.m(3), s.dealer.held(), s.laptop.newRequest(s.other))
		}),
		"vetoed, for another requester": vetoed(func(s scene, _ *round.Request) []byte {
			return vetoBy(s.m(3), s.dealer.held(), s.m(1).newRequest(s.root))
		}),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 3)
			terms := delayed(manual(2, "laptop", "m1"), time.Second)
			s := scene{g, g.deal("root", terms), g.deal("other", terms)}
			g.m(3).goRogue(mischief{
				ask: func(_ context.Context, r *round.Request) ([]byte, error) {
					return g.m(3).says(r, lie.answer(s, r)), nil
				},
				pull: func(context.Context, wire.Pull) (page wire.PullReply, _ error) {
					if lie.page != nil {
						page.Records = lie.page(s)
					}
					return page, nil
				},
			}, g.everyone()...)
			a := g.laptop.asks("root")
			a.until("m3", "refused")
			a.approvedBy(g.m(1), g.m(2)).succeeds()
		})
	}
}

func TestMemberThatStallsOverItsClaimHoldsUpNobody(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("root", manual(2, "laptop"))
	var stalling atomic.Bool
	g.m(3).goRogue(mischief{
		ask: func(_ context.Context, r *round.Request) ([]byte, error) {
			return g.m(3).says(r, rawAnswer{Status: refusing(round.Retired)}), nil
		},
		find: func(ctx context.Context) (wire.FindReply, error) {
			stalling.Store(true)
			return wire.FindReply{}, stall(ctx)
		},
	}, g.laptop)
	a := g.laptop.asks("root")
	eventually(t, "the request for the retirement", stalling.Load)
	a.approvedBy(g.m(1), g.m(2)).succeeds()
}

func TestOneMembersProofEndsTheRound(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("revoked", automatic(2, "laptop"))
	g.deal("vetoed", delayed(automatic(2, "laptop"), time.Hour))
	g.m(1).stop()
	g.m(2).stop()

	_, err := g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"revoked"}})
	check(t, err)
	g.laptop.command().asks("revoked").fails(fault.Refused, "was retired by the dealer")

	g.m(3).goRogue(mischief{ask: func(_ context.Context, r *round.Request) ([]byte, error) {
		return g.m(3).says(r, rawAnswer{Status: refusing(round.Vetoed), Veto: vetoBy(g.m(1), g.dealer.held(), r)}), nil
	}}, g.laptop)
	g.laptop.asks("vetoed").fails(fault.Refused, "m1 vetoed")
}

func TestPeersWordsStayText(t *testing.T) {
	t.Parallel()
	const hostile = "\x1b[2J\u202e\n  m9  answered"
	g := startGroup(t, 2)
	g.deal("root", manual(1, "laptop"))
	g.m(1).goRogue(mischief{ask: func(context.Context, *round.Request) ([]byte, error) { return nil, errors.New(hostile) }}, g.laptop)
	g.m(2).goRogue(mischief{ask: func(_ context.Context, r *round.Request) ([]byte, error) {
		return g.m(2).says(r, rawAnswer{Status: refusing(hostile)}), nil
	}}, g.laptop)
	a := g.laptop.asks("root")
	a.until("m1", "m9")
	for _, m := range a.until("m2", "m9").Members {
		if strings.ContainsAny(m.Detail, "\x1b\u202e\n") {
			t.Errorf("the line of %s is raw: %q", m.Name, m.Detail)
		}
	}
}
