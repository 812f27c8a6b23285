package node

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/armor"
	"msssd/internal/carried"
	"msssd/internal/fault"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

type rawEnd struct {
	Round     round.ID  `cbor:"round"`
	Stage     board.CID `cbor:"stage"`
	Made      int64     `cbor:"made"`
	Cancelled bool      `cbor:"cancelled"`
}

// ends pushes an end of any round to a member.
func (r *rogue) ends(at *site, id round.ID, stage *board.Stage, made time.Time) error {
	end := signAs(r.self, stage.Group, "end", rawEnd{Round: id, Stage: stage.CID, Made: made.UnixMilli()})
	_, err := r.calls(at, wire.Call{Push: &wire.Push{Notices: [][]byte{end}}})
	return err
}

func TestMemberCannotEndAnothersRound(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	stage := g.deal("root", manual(1, "laptop", "m2"))
	liar := g.m(2).goRogue(mischief{}, g.m(1))
	a := g.laptop.asks("root", "m1")
	a.until("m1", "waiting for its operator")
	request := g.laptop.requester.OpenRounds()[0]
	// The second names the round exactly, so only its author keeps it from counting.
	for _, made := range []time.Time{request.Made().Add(-time.Second), request.Made()} {
		check(t, liar.ends(g.m(1), request.ID(), stage, made))
	}
	a.approvedBy(g.m(1)).succeeds()
}

func TestRequesterCannotSwapTheRequestBehindAnID(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	wifi, root, m1 := g.deal("wifi", manual(1, "laptop")), g.deal("root", manual(1, "laptop")), g.m(1)
	shown, swapped := g.laptop.requestAt(wifi, time.Now().Add(-time.Second)), g.laptop.newRequest(root)
	prefix := shown.ID().String()[:1] // more digits only take longer to find
	for swapped.ID().String()[:1] != prefix {
		swapped = g.laptop.newRequest(root)
	}
	laptop := g.laptop.goRogue(mischief{}, m1)
	laptop.requests(m1, shown)
	check(t, laptop.ends(m1, round.ID{}, wifi, time.Now()))
	laptop.requests(m1, swapped)

	_, err := m1.Approve(t.Context(), api.RoundRef{ID: prefix})
	wantFault(t, err, fault.Input, "ambiguous")
	wantStatus(t, laptop.requests(m1, swapped), round.Pending, round.Operator)
}

func TestAStageNamedLikeARoundDoesNotHideIt(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.deal("root", manual(1, "laptop"))
	a := g.laptop.asks("root")
	id := a.until("m1", "waiting for its operator").ID
	g.deal(id[:2], manual(1, "laptop"))
	g.deal(id[:8], manual(1, "laptop"))
	_, err := g.m(1).Approve(t.Context(), api.RoundRef{ID: id[:2]})
	wantFault(t, err, fault.Input, "is a stage")
	must(g.m(1).Approve(t.Context(), api.RoundRef{ID: id[:8]}))
	a.succeeds()
}

func TestRequesterCannotDodgeAVeto(t *testing.T) {
	t.Parallel()
	for name, dodge := range map[string]func(laptop *rogue, m1 *site, r *round.Request, root, other *board.Stage) error{
		"by giving its round's id to another stage": func(laptop *rogue, m1 *site, r *round.Request, _, other *board.Stage) error {
			return laptop.ends(m1, r.ID(), other, r.Made().Add(-time.Second))
		},
		"by hiding its round behind a later end": func(laptop *rogue, m1 *site, r *round.Request, root, _ *board.Stage) error {
			return laptop.ends(m1, round.ID{1}, root, r.Made().Add(time.Millisecond))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 1)
			terms := delayed(automatic(1, "laptop"), time.Hour)
			root, other, m1 := g.deal("root", terms), g.deal("other", terms), g.m(1)
			laptop := g.laptop.goRogue(mischief{}, m1)
			request := laptop.newRequest(root)
			wantStatus(t, laptop.requests(m1, request), round.Pending, round.Delay)
			check(t, dodge(laptop, m1, request, root, other))

			_, err := m1.Veto(bounded(t), api.VetoRequest{ID: request.ID().Short()})
			check(t, err)
			wantStatus(t, laptop.requests(m1, laptop.requestAt(root, time.Now().Add(time.Second))), round.Refused, round.Vetoed)
		})
	}
}

func TestNoiseOnOneStageHidesNothingOnAnother(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	root, other, m1 := g.deal("root", manual(1, "laptop")), g.deal("other", manual(1, "laptop")), g.m(1)
	laptop := g.laptop.goRogue(mischief{}, m1)
	request := laptop.newRequest(root)
	wantStatus(t, laptop.requests(m1, request), round.Pending, round.Operator)
	made := time.Now()
	eventually(t, "the limit on ends", func() bool {
		made = made.Add(time.Millisecond)
		return laptop.ends(m1, round.ID{1}, other, made) != nil
	})
	check(t, laptop.ends(m1, request.ID(), root, request.Made()))
	wantStatus(t, laptop.requests(m1, request), round.Refused, round.Ended)
}

func TestNoVetoIsDroppedForItsRate(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	var vetoes [][]byte
	for i := range state.NoiseBurst + 16 {
		body := g.stageBodyUnder(board.Policy{Members: true, DelaySeconds: 3600}, g.shareSeedNow(), fmt.Sprint("s", i), 1, []byte("x"))
		stage := g.write(body)
		vetoes = append(vetoes, vetoBy(g.m(2), g.dealer.held(), g.m(1).newRequest(g.dealer.held().Stage(stage))))
	}
	g.dealer.carryTo(g.m(1).command())
	check(t, g.m(1).peers.ReceiveNotices(vetoes))
	if held := g.m(1).vetoesHeld(); held != len(vetoes) {
		t.Fatalf("it holds %d of %d vetoes", held, len(vetoes))
	}
}

func TestOfflineRequestForNoStageIsRefused(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	m1 := g.m(1).command()
	stage := *g.deal("root", automatic(1, "laptop"))
	for _, id := range []board.CID{stage.CID, stage.Epoch, stage.Group} {
		stage.CID = id
		text := armor.Encode(carried.RequestArmor, g.laptop.newRequest(&stage).Bytes())
		_, err := m1.OfflineAnswer(bounded(t), api.OfflineAnswerRequest{Request: api.File{Name: "mail", Data: []byte(text)}})
		wantFault(t, err, fault.Input, "a stage that this board lacks")
	}
}

func TestPinningUnderAnOpenRoundEndsIt(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	early := g.dealer.held().Heads()[0]
	must(g.dealer.Forget(bounded(t), api.None{}))
	g.deal("root", manual(1, "laptop"))
	a := g.laptop.asks("root")
	a.until("m1", "waiting for its operator")
	must(g.laptop.Pin(bounded(t), api.PinRequest{CIDs: []string{early.String()}}))
	a.fails(fault.Input, "outside this board's pin")
	eventually(t, "the reply key to go", func() bool { return len(must(g.laptop.dir.ReplyKeys().Names())) == 0 })
	g.wantNoRounds(g.laptop)
}

func TestExpellingWaitsForNoRound(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", manual(1, "laptop"))
	must(g.dealer.Forget(bounded(t), api.None{}))
	ctx, cancel := context.WithCancel(bounded(t))
	refreshed := make(chan error, 1)
	go func() {
		_, err := g.dealer.Refresh(ctx, api.RefreshRequest{})
		refreshed <- err
	}()
	defer cancel()
	var waiting []api.Request
	eventually(t, "the dealer's request", func() bool {
		waiting = must(g.m(1).Requests(ctx, api.Query{Local: true}))
		return len(waiting) > 0
	})

	_, err := g.dealer.RetireMember(ctx, api.RetireRequest{Name: "m2"})
	check(t, err)
	heads := g.dealer.held().Heads()
	must(g.m(1).Approve(ctx, api.RoundRef{ID: waiting[0].ID}))
	// The refresh was planned with a share for m2.
	wantError(t, <-refreshed, "nothing was written")
	if !slices.Equal(g.dealer.held().Heads(), heads) {
		t.Fatal("the refresh wrote records")
	}
}
