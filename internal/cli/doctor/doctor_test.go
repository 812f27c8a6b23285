package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/socket"
)

// stagedNode reports what real processes on one machine cannot: other clocks, and a cheating dealer.
type stagedNode struct {
	status api.Status
	probes []api.Probe
}

func (n stagedNode) Status(context.Context, api.Query) (api.Status, error)       { return n.status, nil }
func (n stagedNode) Probe(context.Context, api.None) ([]api.Probe, error)        { return n.probes, nil }
func (stagedNode) Stages(context.Context, api.Query) ([]api.Stage, error)        { return nil, nil }
func (stagedNode) Safes(context.Context, api.Query) ([]api.Safe, error)          { return nil, nil }
func (stagedNode) Inspect(context.Context, api.Header) ([]api.SealedFile, error) { return nil, nil }
func (stagedNode) VerifyAudit(context.Context, api.AuditHead) (api.AuditHead, error) {
	return api.AuditHead{}, nil
}

func TestFindings(t *testing.T) {
	member := api.Status{Name: "m1", Role: "member", PID: 7}
	skewed := func(m2, m3 time.Duration) stagedNode {
		return stagedNode{member, []api.Probe{{Name: "m2", Skew: m2}, {Name: "m3", Skew: m3}}}
	}
	for want, node := range map[string]stagedNode{
		"": skewed(time.Second, -time.Second),
		"clock warning the clock of m3 is 1m0s behind":   skewed(0, -time.Minute),
		"clock problem the clock of m2 is 1h0m0s ahead":  skewed(time.Hour, 0),
		"clock problem this machine's clock is 6m0s beh": skewed(6*time.Minute, 6*time.Minute+time.Second),
		"board warning this node holds":                  {member, []api.Probe{{Name: "m2", Behind: true, Skew: 40 * time.Second, Latency: time.Minute}}},
		"share problem BAD SHARE":                        {status: api.Status{Role: "member", PID: 7, Warnings: []string{"BAD SHARE: epoch 2"}}},
		"share problem epoch 2":                          {status: api.Status{Role: "member", PID: 7, Warnings: []string{"worded"}, Problems: []api.Problem{{Reason: api.BadShare, Fact: "epoch 2"}}}},
		"node problem needs an upgrade":                  {status: api.Status{Role: "member", PID: 7, Problems: []api.Problem{{Reason: api.Upgrade, Fact: "needs an upgrade"}}}},
		"node problem m1 is no longer":                   {status: api.Status{Name: "m1", Role: "none", Warnings: []string{"shut out"}}},
	} {
		var e exam
		e.node(t.Context(), home.Home{}, node)
		found := slices.DeleteFunc(e.findings, func(f Finding) bool { return f.Verdict == OK })
		if len(found) != min(len(want), 1) {
			t.Errorf("want %q alone, got %+v", want, found)
		}
		for _, f := range found {
			if !strings.HasPrefix(f.Check+" "+string(f.Verdict)+" "+f.Detail, want) || f.Remedy == "" {
				t.Errorf("want %q with a remedy, got %+v", want, f)
			}
		}
	}
}

func TestAFailureGivesItsFactAndItsRemedy(t *testing.T) {
	open := fault.Input.Because(reason.FileOpen, api.Fields{Path: "seed"}, "seed is open (mode 0644)")
	for _, c := range []struct {
		err          error
		fact, remedy string
	}{
		{open, "seed is open (mode 0644)", "run: chmod 600 seed"},
		{socket.Wording(advice.Explain).ErrorOf(open), "seed is open (mode 0644)", "run: chmod 600 seed"},
		{fmt.Errorf("m1: %w", open), "m1: seed is open (mode 0644)", "run: chmod 600 seed"},
		{errors.New("open rundir: no such file"), "open rundir: no such file", "fallback"},
		{errors.New("open /srv/a; run b: no such file"), "open /srv/a; run b: no such file", "fallback"},
	} {
		var e exam
		if e.failed("seed", c.err, "fallback"); e.findings[0].Detail != c.fact || e.findings[0].Remedy != c.remedy {
			t.Errorf("%v: got %+v", c.err, e.findings[0])
		}
	}
}

func TestVersionsAreListedAsLastSeen(t *testing.T) {
	var e exam
	e.versions(api.Status{
		Members: []api.Member{{Name: "m1", Version: "v2"}, {Name: "m2", Version: "old"}, {Name: "m3", Version: "v2"}},
		Others:  []api.Node{{Name: "laptop"}},
	})
	if want := "never seen: laptop; old: m2; v2: m1, m3"; e.findings[0].Verdict != OK || e.findings[0].Detail != want {
		t.Errorf("got %+v, want %q", e.findings, want)
	}
}
