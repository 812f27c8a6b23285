package node

import (
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
)

func TestAPinnedMemberDoesNotPutARetirementInForce(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	g.deal("first", automatic(2, "laptop"))
	pin := api.PinRequest{CIDs: []string{g.deal("second", automatic(2, "laptop")).CID.String()}}
	revoke := func(name string) api.Change {
		return must(g.dealer.Revoke(bounded(t), api.RevokeRequest{Stages: []string{name}}))
	}

	must(g.m(1).Pin(bounded(t), pin))
	if change := revoke("first"); !change.Retired[0].InForce || change.Retired[0].Holders != 2 || !slices.Equal(change.Pinned, []string{"m1"}) {
		t.Fatalf("with one member pinned it reports %+v", change)
	}
	must(g.m(2).Pin(bounded(t), pin))
	change := revoke("second")
	if change.Retired[0].InForce || change.Retired[0].Holders != 1 || len(change.Spread.Holders) != 3 {
		t.Fatalf("with a quorum pinned it reports %+v", change)
	}
	wantText(t, strings.Join(change.Warnings, "\n"), "pinned at m1, m2", "unpin")

	change = must(g.dealer.RemoveClient(bounded(t), api.RetireRequest{Name: "laptop"}))
	if !slices.Equal(change.Pinned, []string{"m1", "m2"}) {
		t.Fatalf("the retirement of a node reports %+v", change)
	}
	wantText(t, strings.Join(change.Warnings, "\n"), "not yet in force at m1, m2")
}

func TestAVetoIsNotHeldByAMemberThatDropsIt(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	pin := g.deal("root", delayed(manual(1, "laptop"), time.Hour)).CID.String()
	must(g.m(1).Pin(bounded(t), api.PinRequest{CIDs: []string{pin}}))
	m3 := newSite(t, "m3")
	must(g.dealer.Refresh(bounded(t), api.RefreshRequest{Add: []api.File{m3.cardFile()}}))
	m3.joinBy(g.dealer.boardFile()).daemon()
	g.dealer.carryTo(g.laptop)
	id := g.laptop.asks("root").until("m3", "waiting for its operator").ID

	// On m1's pinned board, m3 is nobody.
	spread := must(m3.Veto(bounded(t), api.VetoRequest{ID: id})).Spread
	if held := must(g.m(1).Vetoes(bounded(t), api.None{})); len(held) > 0 || !slices.Equal(spread.Missing, []string{"m1"}) {
		t.Fatalf("m1 holds %+v, and the veto's spread is %+v", held, spread)
	}
}
