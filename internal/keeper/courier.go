package keeper

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// perSync is how many answers are released on the word of one sync.
const perSync = 512

// Courier leaves this member's answers with the others. It is safe for concurrent use.
//
// Its turn admits one hand-over at a time, and is held across syncs and changes to the state.
type Courier struct {
	env   *part.Env
	state *state.State
	peers *peering.Peers
	// host is the member's own, so that a hand-over is a release like any other.
	host func() round.Host
	turn work.Turnstile
}

// NewCourier returns the part.
func NewCourier(env *part.Env, s *state.State, peers *peering.Peers, host func() round.Host) *Courier {
	return &Courier{env: env, state: s, peers: peers, host: host, turn: work.NewTurnstile()}
}

// Leave notes that the answers to approved requests are to be left, and hands over
// those that are due. It fails only if the wish is not on disk, and warns of the rest.
func (c *Courier) Leave(ctx context.Context, requests []*round.Request) error {
	ctx, stop := c.env.Life.Bind(ctx)
	defer stop()
	if err := errors.Join(c.state.PruneShelf(), c.wish(requests)); err != nil {
		return err
	}
	asked := map[round.ID]bool{}
	for _, r := range requests {
		asked[r.ID()] = true
	}
	due := func() []round.Waiting {
		return slices.DeleteFunc(c.wished(c.state.View()), func(w round.Waiting) bool {
			// A restored member may be ready after the sync.
			return !asked[w.Request.ID()] || w.Status.Kind != round.Released && w.Status.Why != round.Sync
		})
	}
	// Also to those that had them before: a keeper may have lost its disk.
	refusals, err := c.handOver(ctx, couldKeep, due())
	if err != nil {
		return err
	}
	v := c.state.View()
	unkept := slices.DeleteFunc(due(), func(w round.Waiting) bool {
		return len(c.parcel(v, w.Request).Keepers) > 0 || w.Status.Kind != round.Released
	})
	for _, refusal := range refusals {
		c.env.Warn(ctx, refusal.cause)
	}
	if len(unkept) > 0 {
		c.env.Warn(ctx, fault.Because(reason.NoKeeper, api.Fields{Round: unkept[0].Request.ID().String()},
			"no other member could be found to keep %s", describe.Count(len(unkept), "answer")))
	}
	return nil
}

func (c *Courier) wish(requests []*round.Request) error {
	return c.state.Shelve(func(shelf round.Shelf, m round.Member, _ time.Time) (round.Shelving, error) {
		return shelf.Leave(m, requests...)
	})
}

func (c *Courier) parcel(v *state.View, r *round.Request) round.Parcel {
	p, _ := v.Shelf.Find(r, c.env.ID())
	return p
}

// wished lists the open rounds whose answers are to be left.
func (c *Courier) wished(v *state.View) []round.Waiting {
	return slices.DeleteFunc(v.Member().Waiting(time.Now()), func(w round.Waiting) bool {
		_, wished := v.Shelf.Find(w.Request, c.env.ID())
		return !wished
	})
}

// recipients say whether a member is to get this one's answer to a request.
type recipients func(*state.View, board.Node, *round.Request) bool

func couldKeep(v *state.View, member board.Node, _ *round.Request) bool {
	return v.Board.Role(member.ID()) == board.Member && !v.Versions[member.ID()].Same(state.FirstRelease())
}

func (c *Courier) lacks(v *state.View, member board.Node, r *round.Request) bool {
	return couldKeep(v, member, r) && !slices.Contains(c.parcel(v, r).Keepers, member.ID())
}

// A refusal is a keeper's, of at least one answer.
type refusal struct {
	keeper board.Node
	cause  error
}

// handOver releases the answers of these rounds to the members in reach that to picks.
func (c *Courier) handOver(ctx context.Context, to recipients, rounds []round.Waiting) (refusals []refusal, _ error) {
	if err := c.turn.Enter(ctx); err != nil {
		return nil, err
	}
	defer c.turn.Leave()
	for batch := range slices.Chunk(rounds, perSync) {
		requests := make([]*round.Request, len(batch))
		for i, w := range batch {
			requests[i] = w.Request
		}
		t := &trip{Host: c.host(), c: c, ctx: ctx, to: to, refused: refusals}
		failure := errors.Join(round.HandOver(t, requests), t.failure)
		// What the audit log calls released goes out, whatever came after it.
		for i, err := range work.Each(t.reached, func(keeper board.Node) error { return c.giveTo(ctx, keeper, to, t.released) }) {
			if keeper := t.reached[i]; err != nil {
				refusals = append(refusals, refusal{keeper, fault.Because(reason.KeeperRefused, api.Fields{Node: keeper.Name}, "%s is not known to keep this member's answer: %w", keeper.Name, err)})
			}
		}
		if failure != nil {
			return refusals, failure
		}
	}
	return refusals, nil
}

// giveTo returns the first cause for which a keeper does not keep one of the answers.
func (c *Courier) giveTo(ctx context.Context, keeper board.Node, to recipients, released []round.Handed) error {
	v := c.state.View()
	lacking := slices.DeleteFunc(slices.Clone(released), func(h round.Handed) bool { return !to(v, keeper, h.Request) })
	whys, cause := c.peers.Leave(ctx, keeper, lacking)
	var kept []*round.Request
	for i, why := range whys {
		if why == "" {
			kept = append(kept, lacking[i].Request)
		} else if cause == nil && why != round.Ended { // a requester that is on can be that quick
			cause = errors.New(why.Phrase())
		}
	}
	if len(kept) == 0 {
		return cause
	}
	c.env.Log.Info("left with a keeper", "keeper", keeper.Name, "answers", len(kept))
	return errors.Join(cause, c.state.Shelve(func(shelf round.Shelf, m round.Member, _ time.Time) (round.Shelving, error) {
		return shelf.Confirm(m, keeper.ID(), kept), nil
	}))
}

// trip lends the node to round.HandOver, for one batch.
type trip struct {
	round.Host
	c   *Courier
	ctx context.Context
	to  recipients
	// refused are the keepers that failed an earlier batch, and are not waited for again.
	refused  []refusal
	reached  []board.Node
	released []round.Handed
	failure  error
}

func (t *trip) Shelf() round.Shelf { return t.c.state.View().Shelf }

func (t *trip) Sync() error {
	t.reached = slices.DeleteFunc(t.c.peers.SyncAll(t.ctx), func(member board.Node) bool {
		return slices.ContainsFunc(t.refused, func(r refusal) bool { return r.keeper.ID() == member.ID() })
	})
	// A sync that was cut short may have missed a veto.
	return context.Cause(t.ctx)
}

func (t *trip) KeeperInReach(r *round.Request) bool {
	v := t.c.state.View()
	return t.ctx.Err() == nil && slices.ContainsFunc(t.reached, func(member board.Node) bool { return t.to(v, member, r) })
}

// Ration has nothing to guard here: it is the operator who causes these releases.
func (*trip) Ration(*round.Request, round.Change) error { return nil }

func (t *trip) Store(change round.Change) error {
	err := t.Host.Store(change)
	if err != nil && t.failure == nil {
		t.failure = fmt.Errorf("the answer was not handed over: %w", err)
	}
	return err
}

func (t *trip) Send(d round.Decision) {
	answer, err := d.Answer()
	if err != nil {
		t.failure = err
		return
	}
	t.released = append(t.released, round.Handed{Request: d.Request(), Answer: answer})
}
