package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

var many = flag.Int("many", 12, "how many stages and files TestManyAtOnce moves")

type notice struct {
	Event, Stage, Detail string
	Count                int
}

// notified has a member's notifications go to a file, and returns its reader.
func notified(t *testing.T, n rig.Node, settings string) func() []notice {
	inbox := rig.File(t, "inbox", "")
	reload(t, n, fmt.Sprintf("[notify]\ncommand = [\"tee\", \"-a\", %q]\n%s", inbox, settings), reloaded)
	return func() (notices []notice) {
		for line := range strings.Lines(rig.Read(t, inbox)) {
			var one notice
			if json.Unmarshal([]byte(line), &one) == nil { // the last may be half written
				notices = append(notices, one)
			}
		}
		return notices
	}
}

func awaitCount(t *testing.T, n rig.Node, want int) {
	t.Helper()
	harness.Eventually(t, fmt.Sprint(n.Name, " to list ", want, " requests"), func() bool { return len(requests(n)) == want })
}

func TestManyAtOnce(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	// Longer than the test, so that it is the daemon's end which sends each burst.
	heard := notified(t, g.M(1), "burst = \"1m\"\nevents = \"requested\"")
	g.Dealer.Do("dealer safe create old --allow dealer --quorum", "m1 and m2")
	g.Dealer.Do("dealer safe create new --allow dealer --quorum", "m1 and m2")
	var files []string
	for i := range *many {
		g.Dealer.Deal("x", fmt.Sprintf("s%d --threshold 2", i))
		files = append(files, sealTo(t, g.M(1), "x", fmt.Sprintf("old --note kind-%d", i%2)))
	}
	g.Dealer.Do("dealer forget --yes")

	decide := func(asking *rig.Process, shows string) {
		t.Helper()
		for _, m := range []rig.Node{g.M(1), g.M(2)} {
			awaitCount(t, m, *many)
			r := m.Do("approve --all --requester dealer --yes")
			says(t, r, shows)
			says(t, r, fmt.Sprintf("Approved %d rounds for dealer", *many))
		}
		outcome := asking.Wait()
		if outcome.Code != 0 || strings.Contains(outcome.Stderr, "msssd approve") || strings.Contains(outcome.Stderr, "warning: could not") {
			t.Fatalf("it exited with %d, and said:\n%s", outcome.Code, outcome.Stderr)
		}
		awaitCount(t, g.M(1), 0)
		awaitCount(t, g.M(2), 0)
		before := len(heard())
		g.Testnet("stop m1")
		g.Testnet("start m1")
		equal(t, "notifications", len(heard()), before+1)
		equal(t, "rounds in it", heard()[before].Count, *many)
	}
	decide(g.Dealer.Start("dealer refresh --yes"), fmt.Sprintf("stage s%d,", *many-1))
	decide(g.Dealer.Start("reseal --to new", files...), `"kind-1"`)
	equal(t, "the safe", inspected(g.M(1), files[*many-1]).Safe, "new")
}

func TestStandingApproval(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	m1, m2 := g.M(1), g.M(2)
	heard := notified(t, m1, "events = [\"standing\"]\nstages = [\"prod/*\"]")
	g.Dealer.Deal("db", "prod/db --threshold 2 --allow m2")
	g.Dealer.Deal("test", "test --threshold 2 --allow m2")
	standing := func(n rig.Node) []api.Standing { return harness.JSON[[]api.Standing](n.Run("standing --json")) }
	begin := func(stage, terms string) (id string) {
		t.Helper()
		asking, id := ask(m2, stage)
		awaitPending(t, m1, id)
		m1.Run("approve --for 8d", id).Exits(badInput, "at most 7 days")
		says(t, m1.Do("approve "+terms, id), "The approval stands for m2", "msssd standing --end "+id)
		m2.Run("approve --for 1h", id) // its own may stand already, and then the round can be over
		equal(t, "the exit code", asking.Wait().Code, 0)
		return id
	}

	begin("test", "--for 1h")
	m2.Run("recover test").Prints("test")
	id := begin("prod/db", "--for 1h --uses 2")
	m2.Run("recover prod/db").Prints("db")
	left := standing(m1)[1]
	equal(t, "what stands", []any{api.ShortID(left.ID), left.Requester, left.Stage, *left.Uses}, []any{id, "m2", "prod/db", 1})
	m2.Run("recover prod/db").Prints("db")
	harness.Eventually(t, "two uses to be notified", func() bool { return len(heard()) >= 2 })
	for _, n := range heard() {
		equal(t, "the notification", n.Event+" "+n.Stage, "standing prod/db")
	}
	says(t, m1.Do("audit --stage prod/db"), "by standing approval "+id+", use 2 of 2")

	id = begin("prod/db", "--for 1h")
	m1.Run("deny", id).Exits(badInput, "No standing approval was ended", "msssd standing")
	says(t, m1.Do("standing --end", id), "Ended the standing approval for m2")
	asking, id := ask(m2, "prod/db")
	awaitPending(t, m1, id)
	says(t, m1.Do("deny", id), `That ends the standing approval for m2 on "test"`)
	asking.Fails(refused)

	begin("test", "--for 1h")
	g.Testnet("stop m1")
	_, id = ask(m2, "test")
	m1.Run("approve --for 1h", id).Exits(badInput, "msssd run")
	g.Testnet("start m1")
	awaitPending(t, m1, id)
	equal(t, "what stands after a restart", standing(m1), []api.Standing{})
}
