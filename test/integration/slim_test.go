//go:build integration

package integration

import (
	"os"
	"path/filepath"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestClientsFallBackToASyncWithMembersOfTheReleaseBefore(t *testing.T) {
	t.Parallel()
	released := harness.Released(t)
	g := rig.Group{Dir: filepath.Join(t.TempDir(), "net")}.For(t)
	t.Cleanup(func() { g.Testnet("down") })
	harness.Run(t, "", released, "testnet", "up", "--members", "2", "--dir", g.Dir).Exits(0)
	whole, slim := g.Client("whole"), g.Init("slim")
	g.Dealer.Do("dealer client add", slim.Card())
	file := filepath.Join(t.TempDir(), "slim.car")
	g.Dealer.Do("board export --slim", file)
	slim.With(released).Pipe("y\n", "join", file).Exits(2)
	slim.Pipe("y\n", "join", file).Exits(0)

	const terms = " --threshold 2 --auto --allow whole,slim"
	g.Dealer.Deal("first", "token"+terms)
	for _, client := range []rig.Node{whole, slim} {
		client.Run("recover token").Prints("first")
	}
	g.Dealer.Deal("second", "token --replace"+terms)
	for _, client := range []rig.Node{whole, slim} {
		client.Run("recover token").Prints("second")
		client.Run("recover token --version 1").Exits(4, "retired")
	}
	if _, err := os.Stat(whole.Path("excerpt")); err == nil || !slim.Status().Slim {
		t.Error("the whole home did not sync, or the slim one did")
	}
	if r := slim.With(released).Run("recover token --timeout 1s"); r.Code == 0 || r.Stdout != "" {
		t.Errorf("the release before took a slim home for a whole one, and printed %q", r.Stdout)
	}
}
