package web

import (
	"cmp"
	"slices"
	"strings"

	"msssd/api"
)

// termsChange sets a safe's proposed terms beside those that they would follow.
type termsChange struct {
	Terms []term
	Keys  []keyChange
	Drawn gate // the new quorum
}

type term struct {
	Name    string
	Old     []string // one for each charter that the proposal follows
	New     string
	Changed bool
}

type keyChange struct {
	api.KeyChange
	Was, Becomes string
	Flag         label
}

func compareTerms(change api.SafeChange) *termsChange {
	c := &termsChange{Drawn: drawQuorum(change.New.Tree, change.New.Holders, func(api.Holder) seat { return seat{} })}
	add := func(name string, of func(api.Charter) string) {
		t := term{Name: name, New: of(change.New)}
		for _, old := range change.Old {
			t.Old, t.Changed = append(t.Old, of(old)), t.Changed || of(old) != t.New
		}
		c.Terms = append(c.Terms, t)
	}
	add("Who must agree", func(c api.Charter) string { return c.Quorum })
	add("Fewest who can open a file", func(c api.Charter) string { return count(c.FewestToOpen, "holder", "holders") })
	add("Fewest whose loss locks it", func(c api.Charter) string { return count(c.FewestToLock, "holder", "holders") })
	add("Who may ask", func(c api.Charter) string { return cmp.Or(spokenNames(c.Allow), "only a file's owners") })
	add("Who needs no approval", func(c api.Charter) string { return cmp.Or(spokenNames(c.Unattended), "nobody") })
	add("Waiting period", func(c api.Charter) string { return spokenSeconds(c.Delay) })
	for _, k := range change.Keys {
		c.Keys = append(c.Keys, keyChange{k, spokenRoles(k.Old), spokenRoles(k.New), keyFlag(k)})
	}
	return c
}

func spokenNames(names []string) string {
	spoken := make([]string, len(names))
	for i, name := range names {
		spoken[i] = spokenName(name)
	}
	return spokenList(spoken)
}

func spokenRoles(roles []string) string {
	spoken := strings.NewReplacer("allowed", "may ask", "unattended", "needs no approval").Replace(strings.Join(roles, ", "))
	return cmp.Or(spoken, "no part")
}

func keyFlag(k api.KeyChange) label {
	switch {
	case len(k.New) == 0:
		return label{quiet, "Removed"}
	case len(k.Old) == 0 && k.NameReused:
		return label{bad, "Same name, other key"}
	case len(k.Old) == 0:
		return label{urgent, "New key"}
	case !slices.Equal(k.Old, k.New):
		return label{urgent, "Changed"}
	}
	return label{}
}
