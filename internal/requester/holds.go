package requester

import (
	"context"
	"sync"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/work"
	"msssd/protocol/round"
)

// Together these are below the calls that a member takes from one peer at once.
// The rest stay free for syncs and for the ends of rounds.
const (
	holdsAtOnce = roundsAtOnce
	briefAtOnce = 24
)

// holdPatience is how often a round that gets no turn asks without being held.
const holdPatience = 20 * time.Second

// holds bounds the calls that each member holds until its answer changes. They
// would otherwise take every place, and the member would hear of new rounds late.
type holds struct {
	mu    sync.Mutex
	turns map[keys.ID]turns
}

type turns struct{ held, brief work.Turnstile }

func (h *holds) at(member keys.ID) turns {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.turns == nil {
		h.turns = map[keys.ID]turns{}
	}
	if h.turns[member] == (turns{}) {
		h.turns[member] = turns{make(work.Turnstile, holdsAtOnce), make(work.Turnstile, briefAtOnce)}
	}
	return h.turns[member]
}

// enter waits for the turn to ask a member. It returns seen, or nil if the call must not be held.
func (h *holds) enter(ctx context.Context, member keys.ID, seen *round.Status) (_ *round.Status, leave func(), err error) {
	t := h.at(member)
	switch {
	case seen != nil && t.held.EnterWithin(ctx, holdPatience):
		return seen, t.held.Leave, nil
	case len(t.held) < holdsAtOnce: // rounds that need no person keep their speed
		return nil, func() {}, nil
	}
	return nil, t.brief.Leave, t.brief.Enter(ctx)
}
