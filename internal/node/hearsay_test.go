package node

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/waited"
	"msssd/internal/wire"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// These tests are of what a client concludes from too few members.

const briefly = time.Second

// finds has a rogue give one reply to every find.
func finds(reply wire.FindReply) mischief {
	return mischief{find: func(context.Context) (wire.FindReply, error) { return reply, nil }}
}

// onlyItsEnd is a stage's record as it comes for what it retires.
func (g *testGroup) onlyItsEnd(name string) board.Parcel {
	record := must(g.dealer.state.Raw(g.dealer.held().Default(name).CID))
	return board.Parcel{Pieces: []board.Piece{{Record: record, Ends: true}}}
}

func (g *testGroup) redeal(name string) {
	g.t.Helper()
	_, err := g.dealer.Redeal(bounded(g.t), api.RedealRequest{Stage: name, Terms: automatic(1, "laptop")})
	check(g.t, err)
}

func stopAll(sites ...*site) {
	for _, s := range sites {
		s.stop()
	}
}

func TestOnlyTheRetirementOfARecordIsFinal(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	first := g.deal("token", automatic(2, "laptop"))
	g.redeal("token")
	must(g.laptop.state.TakeParcel(g.onlyItsEnd("token")))
	stopAll(g.members...)
	g.laptop.begin(api.RecoverRequest{Stage: "token", Version: "1", Timeout: new(briefly)}).fails(fault.NoQuorum, "no member could be reached")
	g.laptop.begin(api.RecoverRequest{Stage: "token", Version: first.CID.String(), Timeout: new(briefly)}).fails(fault.Refused, "retired")
}

func TestADoubtedRetirementIsPutToThoseWhoAnsweredBefore(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.dealQuietly("token", "first", manual(2, "laptop"), false)
	var asked atomic.Int32
	for _, m := range g.members {
		m.goRogue(mischief{
			ask: func(ctx context.Context, _ *round.Request) ([]byte, error) { return nil, stall(ctx) },
			find: func(context.Context) (reply wire.FindReply, _ error) {
				defer asked.Add(1)
				reply.Parcel.Pieces = []board.Piece{{Record: must(g.dealer.state.Raw(g.dealer.held().Default("token").CID))}}
				return reply, nil
			},
		}, g.laptop)
	}
	a := g.laptop.asks("token")
	a.until("m1", "")
	eventually(t, "every member's answer", func() bool { return asked.Load() == 3 })

	body := g.stageBody(g.shareSeedNow(), "token", 2, []byte("second"))
	body.Stage.Retires = append(body.Stage.Retires, g.dealer.held().Default("token").Context)
	second := g.write(body)
	must(g.laptop.state.TakeParcel(g.onlyItsEnd("token")))
	eventually(t, "the replacement", func() bool {
		select {
		case <-a.done:
			t.Fatal(a.err)
		default:
		}
		return g.laptop.state.View().Board.Stage(second) != nil
	})
}

func TestAFetchAfterALongWaitHasATimeoutOfItsOwn(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", manual(2, "laptop"))
	a := g.laptop.attemptOf("root", func(ctx context.Context, n *Node) ([]byte, error) {
		secret, err := n.Recover(waited.For(ctx, time.Hour), api.RecoverRequest{Stage: "root"}) // one second of the default is left
		return secret.Data, err
	})
	a.until("m1", "waiting for its operator")
	time.Sleep(time.Second)
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"root"}}))
	a.fails(fault.Refused, "was retired by the dealer")
}

func TestARefusalIsNotCheckedByAFindThatBeganBeforeIt(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.deal("token", automatic(1, "laptop"))
	g.redeal("token")
	second := g.dealer.held().Default("token")
	finding := make(chan struct{})
	var begun atomic.Bool
	shadow := g.shadowOf(second, 1)
	g.m(1).goRogue(mischief{
		ask: func(_ context.Context, r *round.Request) ([]byte, error) {
			if r.Stage() == second.CID {
				return g.m(1).releases(r, shadow), nil
			}
			<-finding // a slow round begins a search
			return g.m(1).says(r, rawAnswer{Status: refusing(round.Retired)}), nil
		},
		find: func(context.Context) (wire.FindReply, error) {
			if !begun.Swap(true) { // this reply is from before the new deal, and is slow to arrive
				close(finding)
				time.Sleep(500 * time.Millisecond)
				return wire.FindReply{}, nil
			}
			return wire.FindReply{Parcel: board.Parcel{Pieces: []board.Piece{{Record: must(g.dealer.state.Raw(second.CID))}}}}, nil
		},
	}, g.laptop)
	g.laptop.command().asks("token").succeeds()
}

func TestAMinorityDoesNotSettleThatAStageIsGone(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	web := g.slimClient()
	g.deal("revoked", automatic(1, "laptop", "web"))
	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"revoked"}}))
	stopAll(g.m(1), g.m(3))
	g.dealQuietly("new", "unknown to m1", automatic(1, "laptop", "web"), false)
	g.m(2).stop()
	g.m(1).daemon()
	asks := func(s *site, stage string) *attempt {
		return s.begin(api.RecoverRequest{Stage: stage, Timeout: new(2 * briefly)})
	}
	t.Run("slim, new", func(t *testing.T) {
		wantFault(t, failureOf(asks(web, "new")), fault.NoQuorum, "too few members", "m1  answered", "m2  unreachable")
	})
	t.Run("slim, revoked", func(t *testing.T) { wantFault(t, failureOf(asks(web, "revoked")), fault.NoQuorum, "too few members") })
	t.Run("whole, new", func(t *testing.T) {
		wantFault(t, failureOf(asks(g.laptop, "new")), fault.Input, "there is no stage", "may be out of date")
	})
	t.Run("whole, revoked", func(t *testing.T) { wantFault(t, failureOf(asks(g.laptop, "revoked")), fault.Refused, "retired") })

	late := web.command().asks("new")
	g.m(2).daemon()
	late.yields([]byte("unknown to m1"))
	web.asks("revoked").fails(fault.Refused, "retired")
	web.asks("never").fails(fault.Input, "there is no stage")
}

func TestOneMemberCannotPassAReplacementOffAsARevocation(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("token", automatic(2, "laptop"))
	g.laptop.stop()
	g.redeal("token")
	stopAll(g.members...)
	end := g.onlyItsEnd("token")
	g.m(1).goRogue(finds(wire.FindReply{Parcel: end}), g.laptop)
	must(g.laptop.command().state.TakeParcel(end))
	for _, version := range []string{"", "1"} {
		g.laptop.begin(api.RecoverRequest{Stage: "token", Version: version, Timeout: new(2 * briefly)}).fails(fault.NoQuorum, "too few members")
	}
}

func failureOf(a *attempt) error {
	<-a.done
	return a.err
}

func TestOneMembersWordDoesNotVoidACharter(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.seatCouncil("2 of (m1, m2, m3)")
	web := g.slimClient()
	cut := g.dealer.held().Heads()
	file := web.sealKeyAt(g.dealer, g.createSafe("disks", unattended("2 of (m1, m2, m3)", "@owner")))
	heir := g.m(1).enthrones("heir", cut, g.m(2))
	for _, m := range g.members {
		m.awaitDealer(heir)
	}
	web.unwraps(file).fails(fault.Refused, "the council has voided")

	stopAll(g.m(2), g.m(3))
	web.command().beginUnwrap(api.UnwrapRequest{Header: file.header(), Timeout: new(briefly)}).fails(fault.NoQuorum, "too few members")
	g.m(2).goRogue(finds(wire.FindReply{}), web)
	web.command().unwraps(file).fails(fault.NoQuorum, "too few members")
	// With nobody left to ask, it is a charter that the members do not have.
	g.m(3).goRogue(finds(wire.FindReply{}), web)
	web.command().unwraps(file).fails(fault.Input)
}

func TestThoseWhoAnsweredBeforeASuccessionAreAskedAgain(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.seatCouncil("2 of (m1, m2, m3)")
	web := g.slimClient()
	g.deal("token", automatic(2, "web"))
	heir := g.m(1).enthrones("heir", g.dealer.held().Heads(), g.m(2))
	for _, m := range g.members {
		m.awaitDealer(heir)
	}
	later := g.m(1).held()
	parcel, _, err := board.NewCatalog(later).Parcel(board.Want{Stage: "token"}, board.Held{}, 1<<20, g.m(1).state.Raw)
	check(t, err)
	stage := later.Default("token").CID
	at := slices.IndexFunc(parcel.Pieces, func(p board.Piece) bool { return board.CIDOf(p.Record) == stage })
	var answered atomic.Int32
	for _, m := range g.members[:2] {
		var caughtUp atomic.Bool
		m.goRogue(mischief{find: func(context.Context) (reply wire.FindReply, _ error) {
			if answered.Add(1); caughtUp.Swap(true) {
				reply.Parcel.Pieces = parcel.Pieces[at : at+1]
			}
			return reply, nil
		}}, web)
	}
	var paging atomic.Bool
	g.m(3).goRogue(mischief{find: func(context.Context) (wire.FindReply, error) {
		eventually(t, "the others' answers", func() bool { return answered.Load() >= 2 })
		if !paging.Swap(true) {
			return wire.FindReply{More: true}, nil
		}
		return wire.FindReply{Parcel: board.Parcel{Cards: parcel.Cards, Pieces: parcel.Pieces[:at]}}, nil
	}}, web)
	web.command().asks("token").succeeds()
}

func TestAClientRefusesAReplyToAFindThatIsOverItsLimits(t *testing.T) {
	t.Parallel()
	for words, parcel := range map[string]board.Parcel{
		"brief reply": {Pieces: []board.Piece{{Record: make([]byte, wire.BriefFind+1)}}},
		"5000 pieces": {Pieces: make([]board.Piece, 5000)},
	} {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 1)
			web := g.slimClient()
			g.m(1).goRogue(finds(wire.FindReply{Parcel: parcel}), web)
			web.begin(api.RecoverRequest{Stage: "token", Timeout: new(2 * briefly)}).fails(fault.NoQuorum, words)
		})
	}
}
