package node

import (
	"errors"
	"testing"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/waited"
)

// wantNoRounds waits until nobody knows of an open round, and the requester has no file of one.
func (g *testGroup) wantNoRounds(requester *site) {
	g.t.Helper()
	open, files := requester.requester.OpenRounds(), must(requester.dir.ReplyKeys().Names())
	if files = append(files, must(requester.dir.OfflineRounds().Names())...); len(open)+len(files) > 0 {
		g.t.Fatalf("%s has %d open rounds, and the files %q", requester.name, len(open), files)
	}
	g.awaitOpen(0)
}

func TestCommandsShareARoundThatWaitsByAMembersOwnPolicy(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	g.m(1).cfg.Policy = []config.Rule{{Stages: "*", AlwaysAsk: true}}
	g.m(1).daemon()
	g.deal("root", automatic(1, "laptop"))
	for range 3 {
		var attempts []*attempt
		for range 6 {
			attempts = append(attempts, g.laptop.asks("root"))
		}
		id := attempts[0].until("m1", "waiting for its operator").ID
		for _, a := range attempts {
			if other := a.until("m1", "waiting for its operator").ID; other != id {
				t.Fatalf("the commands wait in rounds %s and %s", id, other)
			}
		}
		must(g.m(1).Approve(bounded(t), api.RoundRef{ID: id}))
		for _, a := range attempts {
			a.succeeds()
		}
		g.wantNoRounds(g.laptop)
	}
}

func TestAnOfflineRequestOutlastsWhatHappensOnline(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", automatic(1, "laptop"))
	ctx := bounded(t)
	request := must(g.laptop.OfflineRequest(ctx, api.RecoverRequest{Stage: "root"}))
	answer := must(g.m(1).OfflineAnswer(ctx, api.OfflineAnswerRequest{Request: api.File{Name: "request", Data: []byte(request.Text)}, Approve: true}))

	g.laptop.command()
	wantText(t, g.laptop.asks("root").succeeds(), "offline request", "msssd cancel "+api.ShortID(request.Rounds[0].ID))
	delivered := must(g.laptop.Recover(ctx, api.RecoverRequest{Stage: "root", KeepOpen: true}))
	must(g.laptop.End(ctx, api.EndRequest{Rounds: delivered.OpenRounds}))
	for _, m := range g.members {
		m.cfg.Policy = []config.Rule{{Stages: "*", Block: []keys.ID{g.laptop.self.ID()}}}
		m.Reload(m.cfg)
	}
	g.laptop.asks("root").fails(fault.Refused)

	secret, err := g.laptop.OfflineFinish(ctx, api.OfflineFinishRequest{Answers: []api.File{{Name: "answer", Data: []byte(answer.Text)}}})
	check(t, err)
	wantText(t, string(secret.Data), string(secretFor("root")))
	g.wantNoRounds(g.laptop)
}

func TestPinningEndsARoundThatNobodyWaitsOn(t *testing.T) {
	t.Parallel()
	for name, memberUp := range map[string]bool{"the member is up": true, "the member is down": false} {
		t.Run(name, func(t *testing.T) {
			g := startGroup(t, 1)
			early := g.dealer.held().Heads()[0]
			g.deal("root", manual(1, "laptop"))
			a := g.laptop.asks("root")
			a.until("m1", "waiting for its operator")
			a.abandon()
			if !memberUp {
				g.m(1).stop()
			}
			must(g.laptop.command().Pin(bounded(t), api.PinRequest{CIDs: []string{early.String()}}))
			if !memberUp {
				g.m(1).daemon()
				g.laptop.daemon()
			}
			g.wantNoRounds(g.laptop)
		})
	}
}

func TestTheDefaultTimeoutGoesOnFromWhereItWas(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.deal("auto", automatic(1, "laptop"))
	g.deal("manual", manual(1, "laptop"))
	late := waited.For(bounded(t), time.Hour)
	recovered := make(chan error, 1)
	go func() {
		_, err := g.laptop.Recover(late, api.RecoverRequest{Stage: "manual"})
		recovered <- err
	}()
	g.awaitOpen(1)
	g.m(1).stop()

	began := time.Now()
	_, err := g.laptop.Recover(late, api.RecoverRequest{Stage: "auto"})
	if wantFault(t, err, fault.NoQuorum, "got 0 in 1h0m"); time.Since(began) >= 30*time.Second {
		t.Error("the timeout started again")
	}
	// A round that waits for people has the request's life.
	must(g.m(1).daemon().Approve(bounded(t), api.RoundRef{ID: g.laptop.requester.OpenRounds()[0].ID().String()}))
	check(t, <-recovered)
}

func TestManyRoundsOpenFailAndEndTogether(t *testing.T) {
	t.Parallel()
	const stages = 70 // more than are asked for at a time
	g := forgetfulGroup(t, stages)
	ctx := bounded(t)
	refreshed := make(chan error, 1)
	go func() {
		_, err := g.dealer.Refresh(ctx, api.RefreshRequest{})
		refreshed <- err
	}()
	g.awaitOpen(stages)
	var first string
	for _, r := range must(g.m(1).Requests(ctx, api.Query{Local: true})) {
		if r.Stage == "s0" {
			first = r.ID
		}
	}
	must(g.m(1).Deny(ctx, api.RoundRef{ID: first}))
	must(g.m(2).Deny(ctx, api.RoundRef{ID: first}))
	// One refusal must not cost the approvals of the others.
	wantFault(t, <-refreshed, fault.Refused, "0 of 70 had enough", "69 rounds stay open", "msssd cancel --all")

	open := g.dealer.requester.OpenRounds()
	one, two := open[0].ID().String(), open[1].ID().String()
	if _, err := g.dealer.CancelMany(ctx, api.CancelRequest{IDs: []string{one, "ffffffffffff"}}); !errors.Is(err, api.NoSuchRound) {
		t.Errorf("an unknown id gives %v", err)
	}
	if cancelled := must(g.dealer.CancelMany(ctx, api.CancelRequest{IDs: []string{one, two, one[:12]}})); len(cancelled) != 2 {
		t.Errorf("it cancelled %+v", cancelled)
	}
	if cancelled := must(g.dealer.CancelMany(ctx, api.CancelRequest{All: true})); len(cancelled) != stages-3 {
		t.Errorf("it cancelled %d rounds", len(cancelled))
	}
	g.wantNoRounds(g.dealer)
}
