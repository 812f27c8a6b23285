package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// reload adds to a running member's config, and waits until it has read it.
func reload(t *testing.T, n rig.Node, text, logs string) {
	t.Helper()
	logged := func() int { return strings.Count(rig.Read(t, n.Path("daemon.log")), logs) }
	before := logged()
	n.Configure(text)
	n.Signal(syscall.SIGHUP)
	harness.Eventually(t, n.Name+" to log "+logs, func() bool { return logged() > before })
}

const reloaded = "reloaded the config"

func TestReloadSaysWhatNeedsARestart(t *testing.T) {
	t.Parallel()
	reload(t, rig.Up(t, 2).M(1), "[log]\nformat = \"json\"", "log.format needs a restart")
}

func TestNotify(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	// A shell would split this name and expand it.
	inbox := rig.File(t, "in box; $HOME", "")
	reload(t, g.M(1), fmt.Sprintf("[notify]\ncommand = [\"tee\", \"-a\", %q]", inbox), reloaded)
	reload(t, g.M(2), "[notify]\ncommand = [\"sleep\", \"3600\"]\ntimeout = \"100ms\"", reloaded)
	reload(t, g.M(3), fmt.Sprintf("[notify]\ncommand = [%q]", filepath.Join(t.TempDir(), "absent")), reloaded)
	type note struct{ Event, Round, Stage, Requester, Reason string }
	awaitNote := func(event, id, reason string) {
		t.Helper()
		harness.Eventually(t, "the notification "+event, func() bool {
			var got note
			line := rig.Line(rig.Read(t, inbox), `"`+event+`"`, id)
			if line != "" {
				rig.Check(t, json.Unmarshal([]byte(line), &got))
				equal(t, "notification", got, note{event, got.Round, "ca", "m3", reason})
			}
			return line != ""
		})
	}

	g.Dealer.Deal("key", "ca --threshold 3 --delay 1s")
	const reason = `"quoted" $(text)`
	asking, id := ask(g.M(3), "ca --reason", reason)
	awaitNote("requested", id, reason)
	approve(t, id, g.M(1), g.M(2), g.M(3))
	asking.Prints("key")
	awaitNote("released", id, reason)
	g.M(2).AwaitLog("notify command failed")
	g.M(3).AwaitLog("notify command failed")

	_, id = ask(g.M(3), "ca")
	g.M(2).Do("veto", id)
	awaitNote("vetoed", id, "")
}

func TestOwnPolicy(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	laptop, strict := g.Client("laptop"), g.M(2)
	for _, name := range []string{"prod/db", "slow", "blocked", "other"} {
		g.Dealer.Deal(name, name+" --threshold 2 --auto --allow m1,laptop")
	}
	laptop.Run("recover blocked").Prints("blocked")
	reload(t, strict, fmt.Sprintf(`
[[policy]]
stages = "prod/*"
always_ask = true
[[policy]]
stages = "slow"
min_delay = "2s"
[[policy]]
stages = "blocked"
block = [%q]`, laptop.Status().KeyID), reloaded)

	laptop.Run("recover other").Prints("other")
	g.M(1).Run("recover blocked").Prints("blocked")
	fails(t, laptop.Run("recover blocked"), refused, "m2")
	start := time.Now()
	laptop.Run("recover slow").Prints("slow")
	if took := time.Since(start); took < 2*time.Second {
		t.Fatalf("a min_delay of 2s ended after %s", took)
	}

	reload(t, strict, "[[policy]]\nalways_aks = false", "always_aks")
	fails(t, laptop.Run("recover blocked"), refused, "m2")
	asking, id := ask(laptop, "prod/db")
	asking.Await("m2", "approve")
	releasedNothing(t, "prod/db", strict)
	asking.Signal(syscall.SIGINT)
	asking.Fails(1)
	approve(t, id, strict)
	laptop.Run("recover prod/db").Prints("prod/db")
}

func TestDrill(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	laptop := g.Client("laptop")
	g.Dealer.Deal("a", "pair --threshold 2 --delay 1h")
	g.Dealer.Deal("b", "all --threshold 3")
	margins := func(r harness.Result) map[string]int {
		var drills []api.Drill
		rig.Check(t, json.Unmarshal([]byte(r.Stdout), &drills))
		found := map[string]int{}
		for _, d := range drills {
			found[d.Stage] = d.Margin
		}
		return found
	}
	for _, asker := range []rig.Node{g.M(1), g.Dealer, laptop} {
		equal(t, "margins", margins(asker.Do("drill --json")), map[string]int{"pair": 1, "all": 0})
	}
	g.Testnet("stop m3")
	equal(t, "margins", margins(g.M(1).Do("drill pair --json")), map[string]int{"pair": 0})
	equal(t, "margins", margins(g.M(1).Run("drill --json").Exits(noQuorum, `"all"`, "m3")), map[string]int{"pair": 0, "all": -1})
	g.M(1).Run("drill nothing").Exits(badInput, "nothing")
	equal(t, "requests", requests(g.M(2)), []api.Request{})
	equal(t, "a release", slices.Contains(events(g.M(2), ""), "released"), false)
}
