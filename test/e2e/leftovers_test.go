package e2e

import (
	"os"
	"strings"
	"testing"

	"msssd/test/e2e/rig"
)

func TestRestoringAmongLeftovers(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	m2 := g.M(2)
	g.Dealer.Deal("gone", "gone --threshold 1 --auto --allow m2")
	seed, dealerSeed, board := m2.Do("backup").Stdout, g.Dealer.Do("backup").Stdout, m2.Export()
	g.Testnet("stop m2")
	g.Dealer.Do("dealer revoke gone")
	g.Testnet("down")

	for _, lost := range []string{"seed", "group"} {
		m2.Do("board trust")
		rig.Check(t, os.Remove(m2.Path(lost)))
		m2.Pipe(seed, "restore", board).Exits(0)
		asking := m2.Start("recover gone --timeout 0")
		asking.Await("m2", "waiting for a sync")
		asking.Signal(os.Interrupt)
		asking.Fails(1, "interrupted")
	}
	releasedNothing(t, "gone", m2)

	rig.Check(t, os.Remove(g.Dealer.Path("seed")))
	restored := g.Dealer.Pipe(dealerSeed, "restore", board).Exits(0, "still holds 1 share seed", "dealer forget")
	equal(t, "a claim to have none", strings.Contains(restored.Stderr, "no share seed"), false)
	says(t, g.Dealer.Do("dealer forget --yes"), "Erased 1 share seed")
}

func TestReportsSayWhenTheyCouldNotSync(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	laptop := g.Client("laptop")
	equal(t, "the warnings with all in reach", laptop.Do("stages").Stderr, "")
	g.Testnet("stop m2")
	laptop.Run("stages").Exits(0, "could not sync with m2")
	g.Testnet("down")
	for _, report := range []string{"stages", "status", "requests", "stages --json"} {
		laptop.Run(report).Exits(0, "could not sync with any member")
	}
	g.Dealer.Run("dealer adopt").Exits(0, "could not sync with any member")
	equal(t, "the warnings with --local", laptop.Do("stages --local").Stderr, "")
}
