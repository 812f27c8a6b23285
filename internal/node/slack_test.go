package node

import (
	"context"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/watch"
	"msssd/protocol/round"
)

func TestARequestInItsSlackIsListedAndCanBeDenied(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	m1 := g.m(1).daemon()
	stage := g.deal("root", delayed(automatic(1, "laptop"), time.Minute))
	request, _, err := round.NewRequest(g.laptop.self, stage, "", time.Now().Add(-time.Hour), time.Hour-time.Second)
	check(t, err)
	wantStatus(t, must(m1.member.Answer(bounded(t), request, nil)), round.Pending, round.Delay)

	lists := make(chan []api.Request, 4)
	ctx, stop := context.WithCancel(bounded(t))
	defer stop()
	go func() {
		defer close(lists)
		_ = watch.Requests(m1.Node)(ctx, api.None{}, func(list []api.Request) error { lists <- list; return nil })
	}()
	if list := <-lists; len(list) != 1 || list[0].WaitsFor != "delay" {
		t.Fatalf("a request that may yet be served is listed as %+v", list)
	}
	if denied := must(m1.Deny(ctx, api.RoundRef{ID: request.ID().Short()})); denied.State != "denied" {
		t.Fatalf("the denial gives %+v", denied)
	}
	if list, open := <-lists; !open || len(list) != 0 {
		t.Fatalf("after the denial the watch shows %+v", list)
	}
	wantStatus(t, must(m1.member.Answer(bounded(t), request, nil)), round.Refused, round.Denied)
}

func TestAWatchDropsARequestWhenItsSlackEnds(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 1)
	m1 := g.m(1).daemon()
	stage := g.deal("root", delayed(automatic(1, "laptop"), time.Hour))
	request, _, err := round.NewRequest(g.laptop.self, stage, "", time.Now().Add(-time.Hour), time.Hour-round.Slack+2*time.Second)
	check(t, err)
	_, err = m1.state.Step(func(m round.Member, now time.Time) (round.Change, error) {
		return m.Hear(request, now.Add(-time.Hour)), nil
	})
	check(t, err)

	ctx, stop := context.WithCancel(bounded(t))
	defer stop()
	left := -1
	_ = watch.Requests(m1.Node)(ctx, api.None{}, func(list []api.Request) error {
		if left = len(list); left == 0 {
			stop()
		}
		return nil
	})
	if left != 0 {
		t.Fatal("the watch still shows a request that nobody serves")
	}
}
