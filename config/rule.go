package config

import (
	"strings"

	"msssd/crypto/keys"
)

// Rule makes this member stricter than the dealer's policy. Every rule that
// matches a stage applies to it.
type Rule struct {
	// Stages is a pattern for stage names. Empty means "*".
	Stages string
	// AlwaysAsk asks this member's operator even on an automatic stage.
	AlwaysAsk bool
	// MinDelay is the shortest time for which this member holds its shadow.
	MinDelay Duration
	// Block lists the requesters that this member refuses.
	Block []keys.ID
}

// Matches reports whether the rule covers a stage. A * matches any run of
// characters, slashes too, so that a rule never misses a nested name.
func (r Rule) Matches(stage string) bool {
	if r.Stages == "" {
		return true
	}
	parts := strings.Split(r.Stages, "*")
	rest, ok := strings.CutPrefix(stage, parts[0])
	if len(parts) == 1 {
		return ok && rest == ""
	}
	for i := 1; ok && i < len(parts)-1; i++ {
		_, rest, ok = strings.Cut(rest, parts[i])
	}
	return ok && strings.HasSuffix(rest, parts[len(parts)-1])
}
