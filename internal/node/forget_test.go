package node

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

func TestAnUnreadableShareSeedIsNotTakenForAbsent(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	g.deal("root", automatic(2, "laptop"))
	g.m(2).stop()
	must(g.dealer.RetireMember(bounded(t), api.RetireRequest{Name: "m2"}))
	path := must(filepath.Glob(filepath.Join(g.dealer.dir.Dir, "share-seeds", "*")))[0]
	whole, m3 := must(os.ReadFile(path)), newSite(t, "m3")
	refresh := api.RefreshRequest{Add: []api.File{m3.cardFile()}}

	for cause, spoil := range map[string]func() error{
		"chmod 600": func() error { return os.Chmod(path, 0o640) },
		"damaged":   func() error { return os.WriteFile(path, whole[1:], 0o600) },
	} {
		check(t, spoil())
		_, err := g.dealer.Forget(bounded(t), api.None{})
		wantFault(t, err, fault.Refused, `"root"`, cause, "nothing was erased")
		_, err = g.dealer.Refresh(bounded(t), refresh)
		wantError(t, err, cause)
		if text := advice.Explain(err); strings.Contains(text, "forget") || strings.Contains(text, "delete") {
			t.Fatalf("the advice would lose the stage: %s", text)
		}
		check(t, os.Chmod(path, 0o600))
		check(t, os.WriteFile(path, whole, 0o600))
	}
	must(g.dealer.Refresh(bounded(t), refresh))
	m3.joinBy(g.dealer.boardFile()).daemon()
	g.laptop.asks("root").succeeds()
}

func TestARestoredDealerKeepsAShareSeedThatItsBoardDoesNotKnow(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	old := g.dealer.boardFile()
	must(g.dealer.Refresh(bounded(t), api.RefreshRequest{}))
	g.dealer.stop()
	check(t, os.Remove(g.dealer.dir.BoardPath()))
	check(t, must(Inspect(g.dealer.seed, old, "")).Join(g.dealer.dir, true))
	_, err := g.dealer.command().Forget(bounded(t), api.None{})
	wantFault(t, err, fault.Refused, "an epoch that its board lacks")
}

func TestForgettingEndsTheRoundsOfAnEarlierCopy(t *testing.T) {
	t.Parallel()
	for name, keyIsHere := range map[string]bool{"its own round": true, "a round of the copy alone": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 3)
			g.deal("root", manual(2, "laptop"))
			original := g.dealer.snapshot()
			asking := g.dealer.asks("root").approvedBy(g.m(1))
			id := asking.until("m2", "waiting for its operator").ID
			asking.until("m3", "waiting for its operator")
			asking.abandon()
			if keyIsHere {
				original = g.dealer.snapshot()
			}
			g.m(3).stop()

			g.dealer.restore(original)
			forgotten := must(g.dealer.Forget(bounded(t), api.None{}))
			if forgotten.Rounds != 1 || !slices.Equal(forgotten.Untold, []string{"m3"}) {
				t.Fatalf("it reports %+v", forgotten)
			}
			_, err := g.m(2).Approve(bounded(t), api.RoundRef{ID: id})
			wantError(t, err, "cancelled")

			g.m(1).stop()
			g.m(2).stop()
			g.m(3).daemon()
			again := must(g.dealer.command().Forget(bounded(t), api.None{}))
			if left := must(g.m(3).Requests(bounded(t), api.Query{Local: true})); len(left) > 0 || slices.Contains(again.Untold, "m3") {
				t.Fatalf("a second try reports %+v, and leaves m3 with %+v", again, left)
			}
		})
	}
}
