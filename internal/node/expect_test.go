package node

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/protocol/round"
)

// must is for steps of a test's setting up, which are not under test.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t testing.TB, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Fatalf("want %q in:\n%.4000s", part, got)
		}
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", parts)
	}
	wantText(t, advice.Explain(err), parts...)
}

func wantFault(t testing.TB, err error, kind fault.Kind, parts ...string) {
	t.Helper()
	wantError(t, err, parts...)
	if got := fault.KindOf(err); got != kind {
		t.Fatalf("exit code %d, want %d: %v", got, kind, err)
	}
}

func wantStatus(t testing.TB, answer *round.Answer, kind round.Kind, why round.Why) {
	t.Helper()
	if got := answer.Status(); got.Kind != kind || got.Why != why {
		t.Fatalf("the answer is %+v, want %s %s", got, kind, why)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(hangLimit); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never happened: " + what)
		}
	}
}

// attempt is a recovery under way.
type attempt struct {
	t      testing.TB
	stage  string
	cancel context.CancelFunc
	done   chan struct{}
	secret api.Secret
	err    error

	mu       sync.Mutex
	latest   api.RoundProgress
	warnings []string
}

// begin starts a recovery that has no timeout of its own, unless req gives one.
func (s *site) begin(req api.RecoverRequest) *attempt {
	ctx, cancel := context.WithCancel(bounded(s.t))
	a := &attempt{t: s.t, stage: req.Stage, cancel: cancel, done: make(chan struct{})}
	if req.Timeout == nil {
		req.Timeout = new(time.Duration(0))
	}
	n := s.Node
	go func() {
		defer close(a.done)
		a.secret, a.err = n.Recover(progress.To(ctx, a.hear), req)
	}()
	s.t.Cleanup(a.abandon)
	return a
}

func (s *site) asks(stage string, from ...string) *attempt {
	return s.begin(api.RecoverRequest{Stage: stage, From: from})
}

func (a *attempt) hear(p api.Progress) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if p.Round != nil {
		a.latest = *p.Round
	}
	if p.Warning != "" {
		a.warnings = append(a.warnings, p.Warning)
	}
}

// until waits for a member's line to hold a phrase, in a round that is still open.
func (a *attempt) until(member, phrase string) (p api.RoundProgress) {
	a.t.Helper()
	eventually(a.t, member+": "+phrase, func() bool {
		select {
		case <-a.done:
			a.t.Fatalf("the round ended before %s showed %q: %v\n%+v", member, phrase, a.err, a.latest)
		default:
		}
		a.mu.Lock()
		defer a.mu.Unlock()
		p = a.latest
		return slices.ContainsFunc(p.Members, func(m api.MemberState) bool { return m.Name == member && strings.Contains(m.Detail, phrase) })
	})
	return p
}

// approvedBy has each member's operator approve, once it is asked to.
func (a *attempt) approvedBy(members ...*site) *attempt {
	a.t.Helper()
	for _, m := range members {
		_, err := m.Approve(bounded(a.t), api.RoundRef{ID: a.until(m.name, "waiting for its operator").ID})
		check(a.t, err)
	}
	return a
}

func (a *attempt) abandon() {
	a.cancel()
	<-a.done
}

// yields waits for the secret, and returns the warnings that came with it.
func (a *attempt) yields(want []byte) string {
	a.t.Helper()
	if <-a.done; a.err != nil {
		a.t.Fatalf("recover %s: %v\n%+v", a.stage, a.err, a.latest)
	}
	if !bytes.Equal(a.secret.Data, want) {
		a.t.Fatalf("recovered %.80q, want %.80q", a.secret.Data, want)
	}
	return strings.Join(a.warnings, "\n")
}

func (a *attempt) succeeds() string {
	a.t.Helper()
	return a.yields(secretFor(a.stage))
}

func (a *attempt) fails(kind fault.Kind, parts ...string) {
	a.t.Helper()
	<-a.done
	wantFault(a.t, a.err, kind, parts...)
	if len(a.secret.Data) > 0 {
		a.t.Fatalf("a failed recovery gave %q", a.secret.Data)
	}
}
