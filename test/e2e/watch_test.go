package e2e

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// awaitLatest waits until the last line of a watch lists requests in these states.
func awaitLatest(t *testing.T, watch *rig.Process, want ...string) {
	t.Helper()
	harness.Eventually(t, "the watch to show "+strings.Join(want, " and "), func() bool {
		lines := strings.Split(watch.Output(), "\n")
		if len(lines) < 2 {
			return false
		}
		var requests []api.Request
		rig.Check(t, json.Unmarshal([]byte(lines[len(lines)-2]), &requests))
		return slices.EqualFunc(requests, want, func(r api.Request, state string) bool { return r.State+"/"+r.WaitsFor == state })
	})
}

func TestWatch(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	laptop := g.Client("laptop")
	g.Dealer.Deal("key", "ca --threshold 2 --allow laptop,m1")
	g.Dealer.Deal("key", "slow --threshold 2 --allow laptop --delay 3s")
	fails(t, laptop.Run("requests --watch"), 1, "no daemon is running", "msssd run")

	watch, forPeople := g.M(2).Start("requests --watch --json"), g.M(2).Start("requests --watch")
	awaitLatest(t, watch)
	equal(t, "the first line", watch.Output(), "[]\n")
	asking, id := ask(laptop, "ca")
	awaitLatest(t, watch, "pending/operator")
	harness.Eventually(t, "the watch for people", func() bool { return rig.Line(forPeople.Output(), id, "your approval") != "" })

	g.Testnet("stop m2")
	g.Testnet("start m2")
	approve(t, id, g.M(1), g.M(2))
	asking.Prints("key")
	awaitLatest(t, watch)

	// With the requester gone, only the clock ends a request or a delay.
	laptop.Run("recover ca --timeout 1s --expires 3s").Exits(noQuorum)
	awaitLatest(t, watch)
	asking, id = ask(laptop, "slow")
	approve(t, id, g.M(2))
	asking.Signal(os.Kill)
	harness.Eventually(t, "the delay to end", func() bool { return rig.Line(watch.Output(), id, `"state":"approved","waits_for":""`) != "" })

	watch.Signal(os.Interrupt)
	equal(t, "the exit code", watch.Wait().Code, 0)
}

// The ledger lacks a round that waits only by some member's own policy.
func TestWatchShowsARequestersOwnRound(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 1)
	laptop := g.Client("laptop")
	g.Dealer.Deal("key", "ca --threshold 1 --auto --allow laptop")
	g.Testnet("stop m1")
	g.M(1).Configure("[[policy]]\nstages = \"ca\"\nalways_ask = true")
	g.Testnet("start m1")
	laptop.Serve()
	watch := laptop.Start("requests --watch --json")
	awaitLatest(t, watch)
	asking, id := ask(laptop, "ca")
	awaitLatest(t, watch, "pending/members")
	approve(t, id, g.M(1))
	asking.Prints("key")
	awaitLatest(t, watch)
}
