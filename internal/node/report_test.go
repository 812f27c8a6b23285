package node

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/health"
	"msssd/internal/progress"
)

func TestAFollowerHasTheMarginOfItsChain(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("first", automatic(2, "laptop"))
	terms := automatic(1, "laptop")
	terms.After = new("first")
	g.deal("second", terms)
	if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{})); drill[1].Stage != "second" || drill[1].Margin != 0 {
		t.Fatalf("the drill gave %+v", drill)
	}
	eventually(t, "both margins at 0", func() bool {
		return slices.Equal(g.m(1).Margins(), []health.Margin{{Stage: "first"}, {Stage: "second"}})
	})
}

func TestADryRunKnowsWhatARefreshMustOpen(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("root", manual(3, "laptop"))
	must(g.dealer.Forget(bounded(t), api.None{}))
	plan := must(g.dealer.Refresh(bounded(t), api.RefreshRequest{DryRun: true}))
	wantText(t, strings.Join(plan.Summary, "\n"), "ask the members for 1 stage")

	_, err := g.dealer.Refresh(bounded(t), api.RefreshRequest{Timeout: new(time.Millisecond)})
	wantFault(t, err, fault.NoQuorum)
	wantText(t, g.dealer.statusWarnings(), "1 open round")

	g.m(1).stop()
	retired := must(g.dealer.RetireMember(bounded(t), api.RetireRequest{Name: "m3"}))
	wantText(t, strings.Join(retired.Warnings, "\n"), "not yet in force at m1")
	_, err = g.dealer.Refresh(bounded(t), api.RefreshRequest{Add: []api.File{newSite(t, "m4").cardFile()}, DryRun: true})
	wantFault(t, err, fault.NoQuorum, `"root" needs 3 shadows`)
}

func TestALongRefreshReportsProgressAndRevokesNothing(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	for i := range 20 {
		g.deal(fmt.Sprint("s", i), automatic(1, "laptop"))
	}
	var notes []string
	must(g.dealer.Refresh(progress.To(bounded(t), func(p api.Progress) { notes = append(notes, p.Note) }), api.RefreshRequest{}))
	wantText(t, strings.Join(notes, "\n"), "opened 10 of 20 stages", "dealt 20 of 20 stages")
	if live := g.dealer.held().LiveCount(); live != 20 {
		t.Fatalf("the refresh left %d of 20 stages", live)
	}

	must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{"s19"}}))
	log := must(g.dealer.Log(t.Context(), api.None{}))
	wantText(t, log[len(log)-2].Summary, "retires the old record of s19 version 1")
	wantText(t, log[len(log)-1].Summary, "retires s19 version 1")
}
