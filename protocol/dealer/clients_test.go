package dealer_test

import (
	"slices"
	"testing"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func TestOneBadCardAdmitsNobody(t *testing.T) {
	g := four()
	g.Admit("gone")
	g.Expel("gone")
	for want, cards := range map[string][]keys.Card{
		"clients, not 0":              nil,
		"c1 is given twice":           gt.Cards("c1", "c2", "c1"),
		"key that laptop already has": gt.Cards("c1", "laptop"),
		"key that m2 already has":     {gt.Card("c1"), gt.Impostor("c2", "m2")},
		"c1 is already taken":         {gt.Card("c1"), gt.Impostor("c1", "c2")},
		"retired for good":            gt.Cards("c1", "gone"),
	} {
		_, err := g.Desk().AddClients(cards)
		gt.WantError(t, err, want)
	}
	g.Do(g.Desk().AddClients(gt.Cards("c1", "c2")))
	gt.Equal(t, "roles", []board.Role{g.Board.Role(gt.ID("c1")), g.Board.Role(gt.ID("c2"))}, []board.Role{board.Client, board.Client})
}

func TestRedealEditsTheAllowList(t *testing.T) {
	g := four()
	g.Admit("c1", "c2")
	g.Deal("a", "1", gt.Manual(2, "c1"))
	redeal := func(items ...string) (*dealer.Plan, error) {
		return g.Desk().Redeal("a", "", dealer.Terms{Allow: &items})
	}
	for _, step := range []struct{ edit, want []string }{
		{[]string{"+c2", "+m1"}, []string{"c1", "c2", "m1"}},
		{[]string{"-c1", "+c2"}, []string{"c2", "m1"}},
		{[]string{"-c2", "+@members"}, nil},
		{[]string{"+m3"}, nil},
		{[]string{"+c1"}, []string{"c1", "m1", "m2", "m3", "m4"}},
		{nil, nil},
		{[]string{"-m2"}, []string{"m1", "m3", "m4"}},
	} {
		g.Do(redeal(step.edit...))
		policy := g.Board.Default("a").Policy
		if policy.Members != (step.want == nil) || !slices.Equal(policy.Allow, board.Set(gt.IDs(step.want...))) {
			t.Fatalf("%q allows %v, members %v; want %q", step.edit, g.Board.NamesOf(policy.Allow), policy.Members, step.want)
		}
	}
	for want, edit := range map[string][]string{
		"leave nobody":      {"-m1", "-m3", "-m4"},
		"not in the list":   {"-c1"},
		"before every name": {"+c1", "m1"},
		"has no node":       {"+stranger"},
		"cannot stand":      {"+@owner"},
	} {
		_, err := redeal(edit...)
		gt.WantError(t, err, want)
	}
}
