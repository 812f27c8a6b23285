package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestCouncilCommands(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	told := rig.File(t, "told", "")
	reload(t, g.M(2), fmt.Sprintf("[notify]\ncommand = [\"sh\", \"-c\", %q]", "cat >> "+told), reloaded)
	says(t, g.M(1).Do("council"), "no council", "msssd dealer council set")
	says(t, g.M(1).Do("council accept"), "nothing to accept")
	fails(t, g.Dealer.Run("dealer council set"), badInput, "--quorum")
	fails(t, g.Dealer.Run("dealer council set --quorum “2 of m1 m2”"), badInput, "straight quotes")
	says(t, g.Dealer.Do("dealer council set --quorum", "m1 and m2 and m3"), "warning", "if one member of this council is lost")

	shown := harness.JSON[map[string]json.RawMessage](g.M(3).Run("council --json"))
	equal(t, "the contract's fields", strings.Join(strings.Fields(fmt.Sprintf("%s %s", shown["dealer"], shown["members"])), " "), `"dealer" [ "m1", "m2", "m3" ]`)
	equal(t, "the quorum", string(shown["quorum"]), `"3 of (m1, m2, m3)"`)
	says(t, g.Dealer.Do("council"), "decide: 3", "locks it: 1", "+0")

	cut := g.Dealer.Status().Heads[0]
	for i := range 12 {
		g.Dealer.Deal("x", fmt.Sprintf("s%d --threshold 1", i))
	}
	last, mistake, heir := g.Dealer.Status().Heads[0], g.Init("mistake").Card(), g.Init("heir").Card()
	fails(t, g.M(1).Run("council appoint --yes", heir), badInput, "--keep-all", "--after")
	fails(t, g.M(1).Run("council appoint --yes --keep-all --after "+cut, heir), badInput, "either")
	fails(t, g.M(1).Run("council appoint --yes", heir, "--after", ""), badInput, "--after is empty")
	fails(t, g.M(1).Run("council appoint --keep-all", heir), badInput, "--yes")
	equal(t, "what waits after those", len(requests(g.M(1))), 0)

	// An overview is cut, and what asks for consent is not.
	g.M(1).Run("council appoint --yes --timeout 1s --after "+cut, mistake).Exits(noQuorum, last, "stays open")
	id := awaitStage(t, g.M(2), "@council")
	overview := g.M(2).Do("requests")
	says(t, overview, "and 2 more")
	equal(t, "the overview has the last record", strings.Contains(overview.Stdout, last), false)
	equal(t, "the void records as JSON", len(requests(g.M(2))[0].Proposal.Council.Review.Void), 12)
	g.M(2).Do("approve --yes", id).Exits(0, last)
	harness.Eventually(t, "the notification", func() bool { return rig.Line(rig.Read(t, told), `"requested"`, `"@council"`, id, `"proposal"`) != "" })

	fails(t, g.M(1).Run("council appoint --keep-all --yes", heir), refused, "WARNING", "--force")
	killed := g.M(1).Start("council appoint --keep-all --yes --force", heir)
	killed.Await("m2", "waiting for its operator")
	killed.Signal(syscall.SIGKILL)
	killed.Wait()
	id = awaitStage(t, g.M(2), "@council")
	fails(t, g.M(2).Run("approve --yes", id), refused, "WARNING", "--force")
	request := g.M(1).Do("council appoint --keep-all --yes --offline", heir).Stdout
	fails(t, g.M(2).Pipe(request, "offline answer - --yes"), refused, "WARNING", "--force")
	g.M(2).Do("approve --yes --force", id)
	says(t, g.M(3).Do("approve --yes", id), "Approved", "@council")
	done := g.M(1).Do("council appoint --keep-all --yes", heir)
	says(t, done, id[:8], "resumed")
	says(t, done, "the dealer is heir")
	says(t, g.M(1).Do("council appoint --keep-all", heir), "Held by m1, m2, m3.")
	equal(t, "what m2 audited", events(g.M(2), id), []string{"requested", "approved", "released"})
	equal(t, "warnings of an unknown filter", g.M(2).Do("audit --stage @council --requester heir").Stderr, "")
}
