package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"msssd/api"
	"msssd/test/e2e/rig"
)

func openRounds(n rig.Node) (ids []string) {
	for _, r := range requests(n) {
		ids = append(ids, api.ShortID(r.ID))
	}
	return ids
}

func TestAFailureNamesItsRoundsAndEachMemberOnce(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	laptop := g.Client("laptop")
	g.Dealer.Deal("x", "first --threshold 2 --allow laptop")
	g.Dealer.Deal("y", "second --threshold 2 --allow laptop")
	g.Dealer.Deal("z", "barred --threshold 2 --allow m1")
	laptop.Do("stages")

	for _, line := range []string{"exec --env A=first --env B=second --timeout 300ms -- true", "exec --env A=first --env B=second --env C=barred -- true"} {
		_, failure, _ := strings.Cut(laptop.Run(line).Stderr, "msssd: ")
		open := openRounds(laptop)
		equal(t, "open rounds", len(open), 2)
		for _, id := range open {
			if !strings.Contains(rig.Line(failure, "msssd cancel", id), "open") {
				t.Errorf("%s does not say that round %s stays open:\n%s", line, id, failure)
			}
		}
	}

	asking, id := ask(laptop, "first")
	asking.Await("m2", "waiting for its operator")
	g.M(2).Do("deny", id)
	said := asking.Wait().Stderr
	equal(t, "lines with m2's denial", strings.Count(said, rig.Line(said, "m2", "denied")), 1)
	if strings.Contains(said, "stays open") {
		t.Errorf("a round that has ended is called open:\n%s", said)
	}
}

func TestManyRoundsAreOneLineAndOneCancel(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	for i := range 12 {
		g.Dealer.Deal("x", fmt.Sprintf("s%d --threshold 2", i))
	}
	g.Dealer.Do("dealer forget --yes")
	refreshing := g.Dealer.Start("dealer refresh --yes")
	refreshing.Await("0 of 12 rounds have enough shadows", "m1, m2")
	refreshing.Signal(os.Interrupt)
	refreshing.Fails(1, "each of 12 rounds stays open")

	failed := g.Dealer.Run("dealer refresh --yes --timeout 1s")
	fails(t, failed, noQuorum, "12 rounds stay open", "msssd cancel --all")
	if lines := strings.Count(failed.Stderr, "\n"); lines > 22 {
		t.Errorf("it printed %d lines:\n%s", lines, failed.Stderr)
	}
	open := openRounds(g.M(1))
	g.Dealer.Run("cancel --all", open[0]).Exits(badInput, "takes no ID")
	g.Dealer.Run("cancel").Exits(badInput, "--all")
	says(t, g.Dealer.Do("cancel", open[0], open[1]), "Cancelled", open[1])
	says(t, g.Dealer.Do("cancel --all"), "Cancelled 10 rounds.")
	equal(t, "open rounds", len(openRounds(g.M(2))), 0)
}
