//go:build integration

package integration

import (
	"regexp"
	"testing"
)

// Each card also lists loopback, which at the dealer refuses at once.
func TestNamespacesFirewallIsNoRefusal(t *testing.T) {
	t.Parallel()
	w := newWire(t)
	g := foundOnWire(t, hostsOn(w, "dealer", "m1", "m2", "m3"), nil)
	g.daemons["m2"].stop()
	w.sever(g.sites["m3"])

	shown := g.at("dealer", "status").Exits(0).Stdout
	for member, cause := range map[string]string{"m2": "connection refused", "m3": "timed out"} {
		if !regexp.MustCompile(member + ` .*` + cause).MatchString(shown) {
			t.Errorf("%s is not shown with %q:\n%s", member, cause, shown)
		}
	}
}
