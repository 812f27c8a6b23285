package node

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/internal/fault"
)

func TestAMemberWithAnEndlessDelayIsNotReady(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	g.m(2).cfg.Policy = []config.Rule{{Stages: "ro*", MinDelay: config.Duration(31 * 24 * time.Hour)}}
	g.m(1).daemon()
	g.m(2).daemon()
	g.deal("root", automatic(2, "laptop"))
	g.deal("other", automatic(2, "laptop"))

	for _, drill := range must(g.laptop.Drill(bounded(t), api.DrillRequest{})) {
		if want := map[string]int{"root": -1, "other": 0}[drill.Stage]; drill.Margin != want {
			t.Errorf("the drill gave %+v", drill)
		}
	}
	a := g.laptop.asks("root")
	a.fails(fault.Refused, "min_delay is 30 days or more")
	if strings.Contains(a.err.Error(), "--expires") {
		t.Errorf("the refusal advises a life that no request has: %v", a.err)
	}
	wantText(t, g.m(2).statusWarnings(), `min_delay in config.toml is 30 days or more for the stages "ro*"`)
}

func TestDrillsAndScrapesShareOneWrite(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.deal("root", automatic(1, "laptop"))
	look := func() []byte {
		if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{})); drill[0].Ready != 1 || g.m(1).statusWarnings() != "" {
			t.Fatalf("the drill gave %+v, and the member warns %q", drill, g.m(1).statusWarnings())
		}
		return must(os.ReadFile(g.m(1).dir.RoundsPath()))
	}
	last, writes := look(), 0
	for range 10 {
		if now := look(); !bytes.Equal(now, last) {
			last, writes = now, writes+1
		}
	}
	if writes > 1 { // one may have fallen due
		t.Fatalf("%d of 10 drills made the member write", writes)
	}
}

func TestAMemberWhoseAuditLogIsGoneWarnsUnasked(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.deal("root", automatic(1, "laptop"))
	check(t, os.Remove(g.m(1).dir.RoundsPath()))
	eventually(t, "a warning", func() bool { return strings.Contains(g.m(1).statusWarnings(), "cannot write its audit log") })
	if drill := must(g.laptop.Drill(bounded(t), api.DrillRequest{})); drill[0].Ready != 0 {
		t.Fatalf("the drill gave %+v", drill)
	}
}
