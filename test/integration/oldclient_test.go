//go:build integration

package integration

import (
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestAnOldClientInAGroupWithACouncil(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	upgraded := g.Node("laptop")
	old := upgraded.With(harness.Released(t))
	old.Do("init --name laptop " + rig.Loopback)
	g.Dealer.Do("dealer client add", old.Card())
	const terms = " --threshold 2 --auto --allow laptop"
	g.Dealer.Deal("one", "before"+terms)
	old.Join(g.Dealer)

	g.Dealer.Do("dealer council set --quorum m1")
	old.Run("recover before").Prints("one")
	heir := g.Init("heir")
	g.M(1).Do("council appoint --keep-all --yes", heir.Card())
	heir.Join(g.M(1))
	heir.Deal("two", "after"+terms)

	old.Run("recover before").Prints("one")
	if r := old.Run("recover after --timeout 2s"); r.Code == 0 || r.Stdout != "" {
		t.Fatalf("it recovered %q", r.Stdout)
	}
	if out := old.Do("status").Stdout; strings.Contains(out, "heir") {
		t.Errorf("it knows the new dealer:\n%s", out)
	}

	upgraded.Run("recover after").Prints("two")
	upgraded.Run("recover before").Prints("one")
}
