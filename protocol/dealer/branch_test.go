package dealer_test

import (
	"slices"
	"testing"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func TestBranchesMergeWithBothSecretsKept(t *testing.T) {
	g := four()
	g.Deal("a", "old", gt.Manual(2))
	restored := g.Fork()
	lower := g.Deal("a", "lower", gt.Manual(2))
	restored.Admit("ci")
	restored.Deal("a", "higher", gt.Manual(3))
	g.Merge(restored)
	holds(t, g, "a v2 3/4: higher", "a v2 2/4: lower")
	gt.WantError(t, refusal(g.Desk().Revoke([]string{"a"}, "2")), "give the CID of one")

	refreshed := g.Fork()
	tx := carryOut(t, refreshed, gt.Must(refreshed.Desk().Refresh(nil, nil)))
	gt.Equal(t, "parents", tx.Records[0].Body().Parents, g.Board.Heads())
	holds(t, refreshed, "a v2 3/4: higher", "a v2 2/4: lower")

	carryOut(t, g, gt.Must(g.Desk().Redeal("a", lower.CID.String(), dealer.Terms{})), "now comes first")
	holds(t, g, "a v2 2/4: lower", "a v2 3/4: higher")
	g.Do(g.Desk().Revoke([]string{"a"}, g.Board.Default("a").CID.String()))
	holds(t, g, "a v2 3/4: higher")
}

func TestRefreshMendsAChainThatAnotherBranchBroke(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*gt.Group)
		warnings  []string
		want      []string
	}{
		"dealt anew": {func(g *gt.Group) { g.Do(g.Desk().Redeal("a", "", dealer.Terms{})) }, nil, []string{"a v1 2/4: A", "b v1 2/4 after a: B"}},
		"replaced":   {func(g *gt.Group) { g.Deal("a", "A2", gt.Manual(2)) }, nil, []string{"a v2 2/4: A2", "b v1 2/4 after a: B"}},
		"revoked":    {func(g *gt.Group) { g.Revoke("a") }, []string{"will follow nothing"}, []string{"b v1 2/4: B"}},
	} {
		t.Run(name, func(t *testing.T) {
			g := four()
			g.Deal("a", "A", gt.Manual(2))
			restored := g.Fork()
			g.Deal("b", "B", gt.Manual(2).Following("a"))
			c.meanwhile(restored)
			g.Merge(restored)
			warns(t, dealer.Stranded(g.Board), "b follows a version of a that is retired")
			gt.WantError(t, refusal(g.Desk().Deal(secret("c", "C"), dealer.Terms(gt.Manual(2).Following("b")))), "that is retired")

			carryOut(t, g, gt.Must(g.Desk().Refresh(nil, nil)), c.warnings...)
			holds(t, g, c.want...)
			warns(t, dealer.Stranded(g.Board))
		})
	}
}

func TestRefreshBreaksACycleThatTwoBranchesMake(t *testing.T) {
	g := four()
	g.Deal("a", "A", gt.Manual(2))
	g.Deal("b", "B", gt.Manual(2))
	restored := g.Fork()
	g.Do(g.Desk().Redeal("a", "", dealer.Terms{After: new("b")}))
	restored.Admit("ci")
	restored.Do(restored.Desk().Redeal("b", "", dealer.Terms{After: new("a")}))
	g.Merge(restored)
	carryOut(t, g, gt.Must(g.Desk().Refresh(nil, nil)), "will follow nothing")
	holds(t, g, "a v1 2/4 after b: A", "b v1 2/4: B")
}

func TestAMemberOfTheLosingBranchDropsOutUnlessAdded(t *testing.T) {
	g := four()
	restored := g.Fork()
	g.Do(g.Desk().Refresh(gt.Cards("m5"), nil))
	g.Deal("a", "A", gt.Manual(4))
	restored.Admit("ci")
	restored.Do(restored.Desk().Refresh(nil, nil))
	g.Merge(restored)
	gt.Equal(t, "role", g.Board.Role(gt.ID("m5")), board.Member)

	kept := g.Fork()
	carryOut(t, kept, gt.Must(kept.Desk().Refresh(gt.Cards("m5"), nil)))
	holds(t, kept, "a v1 4/5: A")
	carryOut(t, g, gt.Must(g.Desk().Refresh(nil, nil)), "m5 is a member of an older epoch only")
	holds(t, g, "a v1 4/4: A")
	gt.Equal(t, "m5 on the roster", slices.ContainsFunc(g.Board.Roster(), func(n board.Node) bool { return n.Name == "m5" }), false)
}

func TestAStageSignedTwiceIsDealtAnewOnce(t *testing.T) {
	g := chained()
	g.Take(gt.Sign(g.OnTop(board.Body{Stage: g.Records[g.Board.Default("a").CID].Body().Stage})))
	for _, plan := range []*dealer.Plan{gt.Must(g.Desk().Refresh(nil, nil)), gt.Must(g.Desk().Redeal("a", "", dealer.Terms{}))} {
		fork := g.Fork()
		fork.Do(plan, nil)
		holds(t, fork, "a v1 2/4: A", "b v1 3/4 after a: B", "c v1 1/4 after b: C", "d v1 2/4 after a: D")
	}
}
