package e2e

import (
	"strings"
	"testing"

	"msssd/test/e2e/rig"
)

func TestReplacingKeepsTermsOrWarns(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	terms := func(name string) []any {
		s := stage(t, g.Dealer, name)
		return []any{s.Threshold, s.Approval, s.Allow, s.Delay}
	}
	g.Dealer.Deal("one", "token --threshold 3 --auto --allow m1 --delay 1h")
	strict := terms("token")

	kept := g.Dealer.Deal("two", "token --replace --keep-terms")
	equal(t, "the kept terms", terms("token"), strict)
	equal(t, "a word of looser terms", strings.Contains(kept.Stderr, "--keep-terms"), false)
	g.Dealer.Do("age keygen token --replace --keep-terms --keep-old")
	equal(t, "the terms after keygen", terms("token"), strict)

	says(t, g.Dealer.Deal("four", "token --replace --keep-terms --delay 0"), "delay", "redeal")
	g.M(1).Run("recover token").Prints("four")
	g.Dealer.Deal("five", "token --replace --keep-terms --delay 1h")
	loose := g.Dealer.Deal("six", "token --replace --threshold 2")
	for _, term := range []string{"threshold", "delay", "m2"} {
		says(t, loose, term, "--keep-terms")
	}

	fails(t, g.Dealer.Pipe("x", "dealer deal token --keep-terms"), badInput, "--replace")
	fails(t, g.Dealer.Pipe("x", "dealer deal new --replace --keep-terms"), badInput, "no terms to keep")
}
