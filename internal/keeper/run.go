package keeper

import (
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	// lookEvery is how soon a daemon notices a keeper that has connected, or a delay
	// that has run out. It sets no timer for a delay: timers stand still while a laptop sleeps.
	lookEvery = 250 * time.Millisecond
	// reviewEvery is how often it looks at an unchanged shelf, for rounds that have expired.
	reviewEvery = time.Minute
	// A keeper that still lacks an answer after a try is left alone for a while, and then twice as long.
	firstRest, longestRest = time.Second, 5 * time.Minute
)

// errands are what a daemon has yet to hand over, as of one view.
type errands struct {
	view *state.View
	// stale is when they must be worked out again, by the wall clock.
	stale time.Time
	due   []round.Waiting
	// lacking are the members that lack an answer which is due.
	lacking []board.Node
}

// exceeds reports whether an answer has become due since.
func (e errands) exceeds(before errands) bool {
	known := idsOf(before.due)
	return slices.ContainsFunc(e.due, func(w round.Waiting) bool { return !known[w.Request.ID()] })
}

func idsOf(rounds []round.Waiting) map[round.ID]bool {
	ids := make(map[round.ID]bool, len(rounds))
	for _, w := range rounds {
		ids[w.Request.ID()] = true
	}
	return ids
}

type rest struct {
	until time.Time
	took  time.Duration
}

// Run is a daemon's work until it closes. It hands over each answer once it is due
// and a member that lacks it is connected, and forgets the answers of rounds that are over.
func (c *Courier) Run() {
	ctx := c.env.Life.Context()
	var todo errands
	rests := map[keys.ID]rest{}
	for work.Pause(ctx, lookEvery) {
		v := c.state.View()
		if v.Shelf.Empty() && !v.Config.Approvals.Leave && len(v.Member().StandingApprovals(time.Now())) == 0 {
			todo = errands{}
			select {
			case <-v.Outdated():
			case <-ctx.Done():
			}
			continue
		}
		if v != todo.view || time.Now().After(todo.stale) {
			before := todo
			// A keeper that refuses one answer may well take the next.
			if todo = c.review(v); todo.exceeds(before) {
				clear(rests)
			}
		}
		for id := range rests {
			if !slices.ContainsFunc(todo.lacking, func(member board.Node) bool { return member.ID() == id && c.peers.Connected(member) }) {
				delete(rests, id)
			}
		}
		ready := slices.DeleteFunc(slices.Clone(todo.lacking), func(member board.Node) bool {
			return !c.peers.Connected(member) || time.Now().Before(rests[member.ID()].until)
		})
		if len(ready) == 0 {
			continue
		}
		c.runErrands(todo, ready)
		for _, member := range ready {
			took := min(max(firstRest, 2*rests[member.ID()].took), longestRest)
			rests[member.ID()] = rest{time.Now().Add(took), took}
		}
	}
}

func (c *Courier) runErrands(todo errands, ready []board.Node) {
	ctx := c.env.Life.Context()
	refusals, err := c.handOver(ctx, c.lacks, slices.DeleteFunc(slices.Clone(todo.due), func(w round.Waiting) bool {
		return !slices.ContainsFunc(ready, func(member board.Node) bool { return c.lacks(todo.view, member, w.Request) })
	}))
	if ctx.Err() != nil {
		return
	} else if err != nil {
		c.env.Log.Warn("cannot hand over an answer", c.env.Cause(err))
	}
	for _, refusal := range refusals {
		c.env.Log.Warn(c.env.Explain(refusal.cause))
	}
}

// review tidies the shelf, and works out the errands.
func (c *Courier) review(v *state.View) errands {
	if err := c.state.PruneShelf(); err != nil {
		c.env.Log.Warn("cannot forget the answers of rounds that are over", c.env.Cause(err))
	}
	if fresh := v.Shelf.Unwished(v.Member(), v.Config.Approvals.Leave, time.Now()); len(fresh) > 0 {
		if err := c.wish(fresh); err != nil {
			c.env.Log.Warn("cannot leave the answers of approved rounds", c.env.Cause(err))
		}
	}
	todo := errands{view: v, stale: time.Now().Round(0).Add(reviewEvery)}
	for _, w := range c.wished(v) {
		if end := time.Unix(w.Status.Until, 0); w.Status.Why == round.Delay && end.Before(todo.stale) {
			todo.stale = end
		} else if w.Status.Kind == round.Released {
			todo.due = append(todo.due, w)
		}
	}
	todo.lacking = slices.DeleteFunc(v.OtherMembers(), func(member board.Node) bool {
		return !slices.ContainsFunc(todo.due, func(w round.Waiting) bool { return c.lacks(v, member, w.Request) })
	})
	return todo
}
