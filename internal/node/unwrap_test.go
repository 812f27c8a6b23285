package node

import (
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/sealed"
)

func TestFileOpensForItsQuorumAndResumes(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 5)
	file := g.laptop.sealKey(g.createSafe("prod", attended(opsAndLegal, "laptop")), "root CA key")
	g.dealer.stop()

	first := g.laptop.unwraps(file).approvedBy(g.m(1), g.m(2), g.m(3))
	for _, name := range []string{"m1", "m2"} {
		first.until(name, "answered")
	}
	if got := first.until("m3", "answered").Missing; got != "1 more of m4, m5" {
		t.Fatalf("the round misses %q", got)
	}
	first.abandon()

	g.laptop.command()
	g.laptop.beginUnwrap(api.UnwrapRequest{Header: file.header(), From: []string{"m4"}, Timeout: new(time.Millisecond)}).fails(fault.NoQuorum, "and needs", "stays open")
	g.laptop.unwraps(file).approvedBy(g.m(5)).yields(file.key)
	if open := g.laptop.requester.OpenRounds(); len(open) > 0 {
		t.Fatalf("%d rounds stay open", len(open))
	}
}

func TestUnwrapFetchesTheCharterThatEitherSideLacks(t *testing.T) {
	t.Parallel()
	g := foundGroup(t, 2)
	charter := g.createSafe("prod", unattended("m1 and m2", "laptop"))
	file := g.laptop.sealKey(charter, "")
	g.m(1).daemon()
	g.m(2).daemon()
	g.laptop.unwraps(file).yields(file.key)

	must(g.dealer.CreateSafe(bounded(t), api.CreateSafeRequest{Safe: "later", Terms: unattended("m1 and m2", "laptop")}))
	file = g.dealer.sealKey(must(g.dealer.held().FindSafe("later")), "")
	g.laptop.command().unwraps(file).yields(file.key)
}

func TestDamagedFileBlamesNoHolder(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	other := g.createSafe("other", unattended("m1 and m2", "laptop"))
	file := g.laptop.sealKey(g.createSafe("prod", unattended("m1 and m2", "laptop")), "")
	for name, damage := range map[string]struct {
		edit func(*sealed.Stanza)
		kind fault.Kind
	}{
		"another safe": {func(s *sealed.Stanza) { s.Safe = other.Safe }, fault.Input},
		"cut": {func(s *sealed.Stanza) {
			s.Body.Capsules, s.Body.Commitments = s.Body.Capsules[:1], s.Body.Commitments[:1]
		}, fault.Input},
		"capsule":    {func(s *sealed.Stanza) { s.Body.Capsules[0][5]++ }, fault.Unverified},
		"commitment": {func(s *sealed.Stanza) { s.Body.Commitments[1][5]++ }, fault.Unverified},
		"box":        {func(s *sealed.Stanza) { s.Body.Box[0]++ }, fault.Unverified},
		"note": {func(s *sealed.Stanza) {
			s.Label.Note = "harmless"
			s.Body.Label = must(s.Label.Encode())
		}, fault.Unverified},
	} {
		a := g.laptop.unwraps(file.edited(damage.edit))
		a.fails(damage.kind, "the file is damaged")
		if len(a.warnings) > 0 {
			t.Errorf("%s: %q", name, a.warnings)
		}
	}
}

func TestADamagedCopyCostsTheGoodOneNothing(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	file := g.laptop.sealKey(g.createSafe("prod", attended("m1", "laptop")), "")
	// Neither edit changes the file's id. The first must not be resumed, and the second must keep its approval.
	g.laptop.unwraps(file.edited(func(s *sealed.Stanza) { s.Body.Commitments[0][0]++ })).fails(fault.Unverified, "damaged")
	g.laptop.unwraps(file.edited(func(s *sealed.Stanza) { s.Body.Box[0]++ })).approvedBy(g.m(1)).fails(fault.Unverified, "damaged")
	g.laptop.unwraps(file).yields(file.key)
}

func TestNoRoundBeginsForAFileOfAnotherGroup(t *testing.T) {
	t.Parallel()
	g, strangers := startGroup(t, 2), foundGroup(t, 2)
	foreign := strangers.laptop.sealKey(strangers.createSafe("prod", unattended("m1 and m2", "laptop")), "")
	charter := g.createSafe("prod", unattended("m1 and m2", "laptop"))
	g.laptop.unwraps(foreign).fails(fault.Input, "file.age: it was sealed to a safe of another group")
	if entries := must(g.m(1).Audit(t.Context(), api.AuditQuery{})).Entries; len(entries) > 0 {
		t.Fatalf("m1 was asked: %+v", entries)
	}
	g.laptop.unwraps(g.laptop.sealAlso(foreign, charter, "")).yields(foreign.key)
}

func TestNextStanzaIsTriedAfterARefusalUpToALimit(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	first, second := g.createSafe("first", attended("m1", "laptop")), g.createSafe("second", attended("m2", "laptop"))
	file := g.laptop.sealAlso(g.laptop.sealKey(first, ""), second, "")
	a := g.laptop.unwraps(file)
	id := a.until("m1", "waiting for its operator").ID
	if asked := must(g.m(2).Requests(t.Context(), api.Query{})); len(asked) > 1 || len(asked) == 1 && asked[0].Stage != "first" {
		t.Fatalf("the second safe was asked too soon: %+v", asked)
	}
	must(g.m(1).Deny(bounded(t), api.RoundRef{ID: id}))
	a.approvedBy(g.m(2)).yields(file.key)

	shut := g.createSafe("shut", attended("m1"))
	file = g.laptop.sealKey(shut, "")
	for range 20 {
		file = g.laptop.sealAlso(file, shut, "")
	}
	g.laptop.unwraps(file).fails(fault.Refused, "its terms do not let laptop ask")
	if refused := g.m(1).audited("refused"); len(refused) != 4 {
		t.Fatalf("m1 refused %d rounds, want 4", len(refused))
	}
}
