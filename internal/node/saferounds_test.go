package node

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/config"
	"msssd/internal/fault"
	"msssd/internal/health"
	"msssd/internal/state"
	"msssd/protocol/round"
)

func (s *site) waiting() []api.Request {
	return must(s.Requests(s.t.Context(), api.Query{Local: true}))
}

func withDelay(terms api.SafeTerms, delay time.Duration) api.SafeTerms {
	terms.Delay = &delay
	return terms
}

func TestOperatorSeesTheFileAndItsNote(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	notified := filepath.Join(t.TempDir(), "notified")
	g.m(1).cfg.Notify = config.Notify{Command: []string{"sh", "-c", `cat >> "$0"`, notified}, Timeout: config.Duration(hangLimit)}
	g.m(1).daemon()
	g.m(2).daemon()
	g.deal("prod", automatic(2, "laptop"))
	g.laptop.asks("prod").succeeds()
	charter := g.createSafe("prod", attended("m1 and m2"))
	file := g.laptop.sealKey(charter, "disk\x1b[2J", g.laptop)
	id := must(file.stanzas[0].Body.ID(charter.Quorum.Tree())).String()

	a := g.laptop.unwraps(file)
	a.until("m1", "waiting for its operator")
	r := g.m(1).waiting()[0]
	if r.Stage != "prod" || r.Version != 1 || r.File != id || r.Note != `disk\x1b[2J` || !slices.Equal(r.Owners, []string{"laptop"}) || len(r.EarlierReleases) > 0 {
		t.Fatalf("the request is %+v", r)
	}
	a.approvedBy(g.m(1), g.m(2)).yields(file.key)
	g.laptop.unwraps(g.laptop.sealKey(charter, "", g.laptop)).until("m1", "waiting for its operator")
	if earlier := g.m(1).waiting()[len(g.m(1).waiting())-1].EarlierReleases; len(earlier) != 1 {
		t.Fatalf("%d earlier releases, want the safe's one", len(earlier))
	}

	eventually(t, "the notification", func() bool {
		lines, _ := os.ReadFile(notified)
		return slices.ContainsFunc(strings.Split(string(lines), "\n"), func(line string) bool {
			var n struct{ Event, Stage, File, Note string }
			return json.Unmarshal([]byte(line), &n) == nil && n.Event == "requested" && n.Stage == "prod" && n.File == id && n.Note == r.Note
		})
	})
	released := g.m(1).command().audited("released")
	if len(released) != 2 || released[0].File != "" || released[1].Stage != "prod" || released[1].File != id || released[1].Note != r.Note {
		t.Fatalf("the releases are %+v", released)
	}
	must(g.m(1).VerifyAudit(t.Context(), api.AuditHead{}))
}

func TestVetoOnASafeSpreadsAndOutlivesItsRound(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	charter := g.createSafe("prod", withDelay(unattended("2 of (m1, m2, m3)", "laptop"), time.Hour))
	a := g.laptop.unwraps(g.laptop.sealKey(charter, ""), "m1", "m2")
	id := a.until("m1", "waiting for the delay").ID
	eventually(t, "m3 hears of a round that did not ask it", func() bool { return len(g.m(3).waiting()) == 1 })
	must(g.laptop.Cancel(bounded(t), api.RoundRef{ID: id}))
	eventually(t, "m3 hears of the end", func() bool { return len(g.m(3).waiting()) == 0 })

	g.m(2).stop()
	veto := must(g.m(3).Veto(bounded(t), api.VetoRequest{ID: id}))
	if veto.Stage != "prod" || !veto.Safe || !slices.Equal(veto.Spread.Missing, []string{"m2"}) {
		t.Fatalf("the veto is %+v, held by %+v", veto, veto.Spread)
	}
	g.m(2).daemon()
	eventually(t, "m2 syncs the veto", func() bool { return len(must(g.m(2).Vetoes(t.Context(), api.None{}))) == 1 })
	other := g.laptop.sealKey(charter, "another file")
	g.laptop.unwraps(other).fails(fault.Refused, `m3 vetoed this node's requests for "prod"`)
	must(g.m(3).Veto(bounded(t), api.VetoRequest{ID: id, Lift: true}))
	g.laptop.unwraps(other).until("m2", "waiting for the delay")
	g.wantNoRelease()
}

func TestFileIsReleasedAfterTheDelayAndAHoldersOwnPolicy(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	g.m(2).cfg.Policy = []config.Rule{{Stages: "prod", AlwaysAsk: true}}
	g.m(1).daemon()
	g.m(2).daemon()
	file := g.laptop.sealKey(g.createSafe("prod", withDelay(unattended("m1 and m2", "laptop"), time.Second)), "")
	g.laptop.unwraps(file).approvedBy(g.m(2)).yields(file.key)
	if waited := g.m(1).audited("released")[0].Time.Sub(g.m(1).audited("requested")[0].Time); waited < time.Second-10*time.Millisecond {
		t.Fatalf("m1 released after %s", waited)
	}
}

func TestAThousandFilesWaitAndSyncInPages(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	charter := g.createSafe("prod", attended("m1 or m2", "laptop"))
	g.dealer.carryTo(g.m(1).command(), g.m(2).command())
	b := g.laptop.held()
	hear := func() error {
		file := must(round.FileOf(b, g.laptop.sealKey(charter, "").stanzas[0].Body.Head))
		request, _, err := round.NewRequestFor(g.laptop.self, b, file, "", time.Now(), time.Hour)
		check(t, err)
		_, err = g.m(1).state.Hear(request)
		return err
	}
	const files = 1000
	for range files {
		check(t, hear())
	}
	var err error
	for i := 0; err == nil && i < round.MaxFiles; i++ {
		err = hear()
	}
	wantError(t, err, state.ErrRate.Error())
	if first := g.m(1).state.View().Notices(); len(first) > 0 {
		t.Fatalf("%d notices are on offer to the first release", len(first))
	}
	g.m(1).daemon()
	eventually(t, "m2 holds them", func() bool {
		g.m(2).peers.SyncAll(bounded(t))
		return len(g.m(2).state.View().LaterNotices()) >= files
	})
}

func TestDrillAndMarginsCoverSafes(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 5)
	g.createSafe("prod", attended(opsAndLegal))
	g.createSafe("spare", attended("m1 or m2"))
	g.m(4).stop()
	g.m(5).stop()
	drills := must(g.laptop.Drill(bounded(t), api.DrillRequest{Stages: []string{"prod"}}))
	if len(drills) != 1 || drills[0].Ready != 3 || drills[0].Margin != -1 || drills[0].Missing != "1 more of m4, m5" {
		t.Fatalf("the drill gives %+v", drills)
	}
	if all := must(g.laptop.Drill(bounded(t), api.DrillRequest{})); len(all) != 2 || all[1].Margin != 1 {
		t.Fatalf("the drill of all gives %+v", all)
	}
	eventually(t, "the margins", func() bool {
		return slices.Equal(g.m(3).Margins(), []health.Margin{{Stage: "prod", Margin: -1, Safe: true}, {Stage: "spare", Margin: 1, Safe: true}})
	})
}
