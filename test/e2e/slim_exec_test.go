package e2e

import (
	"testing"

	"msssd/test/e2e/rig"
)

func TestExecAtASlimHomeChecksEveryStageBeforeItAsks(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	app, slim := g.Init("app"), g.Dealer.Path("slim.car")
	g.Dealer.Do("dealer client add", app.Card())
	g.Dealer.Do("board export --slim", slim)
	app.Do("join", slim, "--group", g.Dealer.Status().Group)
	g.Dealer.Deal("one", "manual --threshold 2 --allow app")
	g.Dealer.Deal("two", "plain --threshold 2 --auto --allow app")
	g.Dealer.Deal("B=three", "both --bundle --threshold 2 --auto --allow app")

	fails(t, app.Run("exec --env A=manual --env B=typo -- true"), badInput, "typo")
	fails(t, app.Run("exec --env A=manual --bundle plain -- true"), badInput, "not a bundle")
	equal(t, "entries at a member", len(g.M(1).Audit("")), 0)
	app.Run("exec --env A=plain --bundle both -- sh -c", `printf %s "$A $B"`).Prints("two three")
}
