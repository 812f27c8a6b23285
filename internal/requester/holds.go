package requester

import (
	"context"
	"sync"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/work"
)

const (
	// holdsAtOnce is below the calls that a member takes from one peer at once. The rest
	// stay free for syncs and for new rounds, of which the member must hear at once.
	holdsAtOnce = 88
	// holdPatience is how often a round that gets no turn asks without being held.
	holdPatience = 20 * time.Second
)

// holds bounds the calls that each member holds until its answer changes.
type holds struct {
	mu    sync.Mutex
	turns map[keys.ID]work.Turnstile
}

// take waits a while for a turn at a member, and returns nil if none came.
func (h *holds) take(ctx context.Context, member keys.ID) (leave func()) {
	h.mu.Lock()
	if h.turns == nil {
		h.turns = map[keys.ID]work.Turnstile{}
	}
	if h.turns[member] == nil {
		h.turns[member] = make(work.Turnstile, holdsAtOnce)
	}
	turns := h.turns[member]
	h.mu.Unlock()
	if !turns.EnterWithin(ctx, holdPatience) {
		return nil
	}
	return turns.Leave
}
