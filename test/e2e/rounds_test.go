package e2e

import (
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
