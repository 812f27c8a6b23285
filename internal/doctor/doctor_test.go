package doctor

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/health"
)

// stagedNode reports what real processes on one machine cannot: other clocks, and a cheating dealer.
type stagedNode struct {
	status api.Status
	probes []api.Probe
}

func (n stagedNode) Status(context.Context, api.Query) (api.Status, error) { return n.status, nil }
func (n stagedNode) Probe(context.Context, api.None) ([]api.Probe, error)  { return n.probes, nil }
func (stagedNode) Stages(context.Context, api.Query) ([]api.Stage, error)  { return nil, nil }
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
		"share problem BAD SHARE":                        {status: api.Status{Role: "member", PID: 7, Warnings: []string{health.BadSharePrefix + "epoch 2"}}},
		"node problem m1 is no longer":                   {status: api.Status{Name: "m1", Role: "none", Warnings: []string{"shut out"}}},
	} {
		var e exam
		e.node(t.Context(), node)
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

func TestSplit(t *testing.T) {
	for message, want := range map[string][2]string{
		"seed is open (mode 0644); run: chmod 600 seed": {"seed is open (mode 0644)", "run: chmod 600 seed"},
		"it is damaged: bad sum. Move it; run it":       {"it is damaged: bad sum", "Move it; run it"},
		"it is pinned; `msssd board unpin` ends that":   {"it is pinned", "`msssd board unpin` ends that"},
		"open rundir: no such file":                     {"open rundir: no such file", "fallback"},
	} {
		if fact, remedy := split(message, "fallback"); [2]string{fact, remedy} != want {
			t.Errorf("%s: got %q and %q", message, fact, remedy)
		}
	}
}
