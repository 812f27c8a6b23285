package record

import (
	"context"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/protocol/audit"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// proofPatience is short, since a witness that stalls must not hold up the others' logs.
const proofPatience = 5 * time.Second

// testimony is what one witness claims of one log.
type testimony struct {
	witness board.Node
	claims  []audit.Claim
}

// testimonies are this node's own, and those of the members that have answered.
func (g *group) testimonies(m *source) []testimony {
	self, _ := g.board.Node(g.env.ID())
	all := []testimony{{self, g.witness.Record(m.ID()).Claims(m.ID())}}
	for _, witness := range g.members {
		if claims := witness.said[m.place]; len(claims) > 0 && witness.ID() != self.ID() {
			all = append(all, testimony{witness.Node, claims})
		}
	}
	return all
}

func headsIn(testimonies []testimony) (heads []audit.Head) {
	for _, t := range testimonies {
		for _, claim := range t.claims {
			if claim.Head != nil && !slices.Contains(heads, *claim.Head) {
				heads = append(heads, *claim.Head)
			}
		}
	}
	return heads
}

// weighLosses decides whether a member has had entries that its log lacks. That takes
// its own word, its signature on a head, this node's own eyes, or two witnesses.
func (g *group) weighLosses(ctx context.Context, m *source, testimonies []testimony, lacks map[audit.Head]bool) {
	m.lostUntil, m.state, m.detail = 0, api.LogVerified, ""
	lose := func(until int64, format string, args ...any) {
		if m.lostUntil = max(m.lostUntil, until, 1); m.state != api.LogPartial {
			m.state, m.detail = api.LogPartial, fmt.Sprintf(format, args...)
		}
	}
	var twinsSeenBy []string
	var twinsUntil int64
	ownEyes := false
	for _, t := range testimonies {
		if i := slices.IndexFunc(t.claims, func(c audit.Claim) bool { return c.Head == nil }); i >= 0 {
			twinsSeenBy, twinsUntil = append(twinsSeenBy, t.witness.Name), max(twinsUntil, t.claims[i].Until)
			ownEyes = ownEyes || t.witness.ID() == g.env.ID()
		}
	}
	if ownEyes || audit.Corroborated(len(twinsSeenBy)) {
		lose(twinsUntil, "%s saw two homes run from its seed", text.Listed(twinsSeenBy))
	}
	if restart := m.opened.Restart; restart != (audit.Restart{}) {
		lose(restart.Time, "its log began anew at %s", audit.Moment(restart.Time, 0).Format(time.RFC3339))
	}
	log := audit.Log{Group: g.board.Group(), Owner: m.Public}
	// A member can make a witness drop the proof of a claim, by showing it a later head meanwhile.
	var missedBy []string
	var missedUntil int64
	ownEyes = false
	for _, t := range testimonies {
		lacking := slices.DeleteFunc(slices.Clone(t.claims), func(c audit.Claim) bool { return c.Head == nil || !lacks[*c.Head] })
		if len(lacking) == 0 {
			continue
		}
		missedBy, ownEyes = append(missedBy, t.witness.Name), ownEyes || t.witness.ID() == g.env.ID()
		report, _ := g.call(ctx, t.witness, proofPatience, audit.Query{Proofs: new(m.ID())}) // with no proof, the claim is only its word
		for _, claim := range lacking {
			missedUntil = max(missedUntil, claim.Until)
			i := slices.IndexFunc(report.Proofs, func(s audit.Signed) bool { return s.Head == *claim.Head })
			if i >= 0 && log.Verifies(report.Proofs[i]) {
				lose(claim.Until, "it once signed the head %s, as %s shows, and its log does not hold that", claim.Head, t.witness.Name)
			}
		}
	}
	if ownEyes || audit.Corroborated(len(missedBy)) {
		lose(missedUntil, "it showed %s a head that its log does not hold", text.Listed(missedBy))
	}
}
