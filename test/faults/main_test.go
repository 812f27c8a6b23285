// Package faults kills real processes and breaks their disks.
package faults

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

var daemons = flag.Int("daemons", 0, "run TestLargeGroup with this many daemons")

func TestMain(m *testing.M) { harness.Main(m) }

// failsClearly checks that a command ended in an error of its own, with no result.
func failsClearly(t *testing.T, r harness.Result, phrases ...string) {
	t.Helper()
	if r.Code <= 0 || r.Stdout != "" || strings.Contains(r.Stderr, "goroutine ") {
		t.Fatalf("%s: exit code %d and output %.200q, want a clear error\n%s", r.Command, r.Code, r.Stdout, r.Stderr)
	}
	r.Exits(r.Code, phrases...)
}

// logged reports whether a member's audit log has the event for a request with this reason.
func logged(member rig.Node, event, reason string) bool {
	for _, entry := range member.Audit("") {
		if entry.Event == event && entry.Reason == reason {
			return true
		}
	}
	return false
}

func TestLargeGroup(t *testing.T) {
	if *daemons == 0 {
		t.Skip("give -daemons 50")
	}
	last := time.Now()
	lap := func(what string) {
		t.Logf("%s: %s", what, time.Since(last).Round(time.Millisecond))
		last = time.Now()
	}
	g := rig.Up(t, *daemons)
	lap("up")
	for _, threshold := range []int{*daemons/2 + 1, *daemons} {
		name := fmt.Sprint("t", threshold)
		g.Dealer.Deal(name, fmt.Sprint(name, " --auto --allow m1 --threshold ", threshold))
		lap("deal " + name)
		g.M(1).Run("recover", name).Prints(name)
		lap("recover " + name)
	}
}
