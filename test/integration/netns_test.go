//go:build integration && linux

package integration

import (
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/internal/harness"
)

func hostsOn(w *wire, names ...string) map[string]site {
	sites := map[string]site{}
	for _, name := range names {
		sites[name] = w.host(name)
	}
	return sites
}

// natGroup has m2 and m3 behind a NAT each, and m1 as their relay.
func natGroup(t *testing.T, w *wire, listen string) *wiredGroup {
	sites := hostsOn(w, "dealer", "m1")
	sites["m2"], sites["m3"] = w.behindNAT("m2"), w.behindNAT("m3")
	hidden := "via = [\"m1\"]\n" + listen
	return foundOnWire(t, sites, map[string]string{"m1": "relay = true", "m2": hidden, "m3": hidden})
}

func TestNamespacesRelay(t *testing.T) {
	t.Parallel()
	g := natGroup(t, newWire(t), "listen = []")
	g.deal("all", "needs every shadow", 3)
	g.deal("pair", "needs two", 2)
	g.awaitBoards("m1", "m2", "m3")
	for name := range g.sites {
		g.at(name, "recover", "all").Prints("needs every shadow")
	}
	g.at("dealer", "recover", "pair", "--from", "m2,m3").Prints("needs two")

	// The relay was the only way, and it is found again when it returns.
	g.daemons["m1"].stop()
	g.at("m2", "recover", "pair", "--timeout", "1s").Exits(3, "m3")
	g.daemons["m1"] = g.start("m1", "run")
	g.at("m2", "recover", "all", "--timeout", "0").Prints("needs every shadow")
}

func TestNamespacesHolePunching(t *testing.T) {
	t.Parallel()
	w := newWire(t)
	g := natGroup(t, w, "")
	big := strings.Repeat("k", 256<<10)
	g.deal("pair", big, 2)
	g.awaitBoards("m1", "m2", "m3")
	m2, m3 := g.sites["m2"], g.sites["m3"]
	harness.Eventually(t, "packets from each NAT to the other", func() bool { return w.udpBytes(m2, m3) > 0 && w.udpBytes(m3, m2) > 0 })

	g.daemons["m1"].stop()
	g.at("m2", "recover", "pair", "--timeout", "0").Prints(big)
}

func TestNamespacesPartitionHeals(t *testing.T) {
	t.Parallel()
	w := newWire(t)
	g := foundOnWire(t, hostsOn(w, "dealer", "m1", "m2", "m3", "m4"), nil)
	g.deal("before", "dealt in peace", 3)
	g.awaitBoards("m1", "m2", "m3", "m4")

	w.sever(g.sites["m3"], g.sites["m4"])
	waiting := g.start("m4", "recover", "before", "--timeout", "0")
	g.deal("during", "dealt in the partition", 4)
	g.awaitBoards("m1", "m2")
	g.at("m1", "recover", "before", "--timeout", "1s").Exits(3, "m3", "m4")
	harness.Eventually(t, "m4's round to show its progress", func() bool { return strings.Contains(waiting.stderr(), "needs 3 shadows") })
	if waiting.ended() || slices.Equal(g.status("m3").Heads, g.status("m1").Heads) {
		t.Fatalf("something crossed the partition:\n%s", waiting.stderr())
	}

	w.sever()
	if code := waiting.wait(); code != 0 || waiting.stdout() != "dealt in peace" {
		t.Fatalf("the waiting recover exited %d with %q", code, waiting.stdout())
	}
	g.awaitBoards("m3", "m4")
	g.at("m3", "recover", "during", "--timeout", "0").Prints("dealt in the partition")
}

func TestNamespacesDelayAndLoss(t *testing.T) {
	t.Parallel()
	for transport, listen := range map[string]string{"TCP": "tcp/7465", "QUIC": "udp/7465/quic-v1"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			w := newWire(t)
			line := `listen = ["/ip4/0.0.0.0/` + listen + `"]`
			g := foundOnWire(t, hostsOn(w, "dealer", "m1", "m2", "m3"), map[string]string{"m1": line, "m2": line, "m3": line})
			g.deal("key", "far away", 3)
			g.awaitBoards("m1", "m2", "m3")

			const roundTrip = 500 * time.Millisecond
			w.impair(roundTrip/2, 0)
			var trips []float64
			for range 5 {
				start := time.Now()
				g.at("m1", "recover", "key").Prints("far away")
				trips = append(trips, float64(time.Since(start))/float64(roundTrip))
			}
			t.Logf("a connected recover over %s, in round trips of %s: %.2f", transport, roundTrip, trips)

			w.impair(20*time.Millisecond, 0.1)
			big := strings.Repeat("s", 32<<10)
			g.deal("lossy", big, 3)
			g.awaitBoards("m1", "m2", "m3")
			for name := range g.sites {
				g.at(name, "recover", "lossy", "--timeout", "0").Prints(big)
			}
			if w.dropped() == 0 {
				t.Error("the wire lost nothing")
			}
		})
	}
}
