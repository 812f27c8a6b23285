package node

import (
	"context"
	"errors"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/progress"
	"msssd/protocol/round"
)

var errOutOfReach = errors.New("too few members are left to answer")

// approving returns a context under which every operator approves what is asked.
// It ends once a round has heard from all its members, and is still short.
func (g *testGroup) approving() context.Context {
	outer := bounded(g.t)
	ctx, cancel := context.WithCancelCause(outer)
	g.t.Cleanup(func() { cancel(nil) })
	return progress.To(ctx, func(p api.Progress) {
		if p.Round == nil {
			return
		}
		hopeful := 0
		for _, state := range p.Round.Members {
			m := g.members[slices.IndexFunc(g.members, func(m *site) bool { return m.name == state.Name })]
			if m.Node != nil && strings.Contains(state.Detail, "waiting for its operator") {
				if _, err := m.Approve(outer, api.RoundRef{ID: p.Round.ID}); err != nil {
					g.t.Logf("%s cannot approve: %v", m.name, err)
				}
			}
			if standing := round.Standing(state.State); m.Node != nil && standing != round.NotAsked && standing != round.Refuses {
				hopeful++
			}
		}
		if hopeful < p.Round.Threshold {
			cancel(errOutOfReach)
		}
	})
}
