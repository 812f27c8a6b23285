package e2e

import (
	"testing"

	"msssd/test/e2e/rig"
)

func TestADrillBlamesTheStageAndTheMemberAtFault(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	g.Dealer.Deal("1", "first --threshold 2")
	g.Dealer.Deal("2", "second --threshold 1 --after first")
	g.Testnet("stop m2")
	g.M(2).Configure("[[policy]]\nstages = \"first\"\nmin_delay = \"31d\"")
	g.Testnet("start m2")

	drill := g.Dealer.Run("drill second").Exits(noQuorum, `"first" needs 2 members and has 1 ready`, `"second" has enough members ready, but follows "first"`)
	says(t, drill, "second", "2 of 2", "-1 (of first)")
	says(t, drill, "m2", "min_delay")
	says(t, g.M(2).Do("status"), "min_delay", "never serves")
	says(t, g.M(2).Run("doctor").Exits(1), "problem", "min_delay")
}
