//go:build integration

package integration

import (
	"strings"
	"testing"

	"msssd/internal/harness"
)

// Each card also lists loopback, which at the dealer refuses at once.
func TestNamespacesFirewallIsNoRefusal(t *testing.T) {
	t.Parallel()
	w := newWire(t)
	g := foundOnWire(t, hostsOn(w, "dealer", "m1", "m2", "m3"), nil)
	g.deal("all", "needs every shadow", 3)
	g.daemons["m2"].stop()
	w.sever(g.sites["m3"])

	waiting := g.start("dealer", "recover", "all", "--timeout", "0")
	harness.Eventually(t, "a cause for m3", func() bool { return strings.Contains(waiting.stderr(), "m3  unreachable") })
	for _, want := range []string{"m2  unreachable (connection refused)", "m3  unreachable (timed out)"} {
		if shown := waiting.stderr(); !strings.Contains(shown, want) {
			t.Errorf("no %q in:\n%s", want, shown)
		}
	}
}
