// Package faults kills real processes and breaks their disks.
package faults

import (
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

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
