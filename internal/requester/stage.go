package requester

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// stageOptions are one command's wishes for its stages.
type stageOptions struct {
	options
	from []string
	way  msss.Way
	// keepOpen leaves it to the caller to end a round that succeeded.
	keepOpen bool
	// moved, if set, reports that the user now means another stage.
	moved func(*board.Board) bool
}

// stageGoal is the goal of opening one stage.
type stageGoal struct {
	stage *board.Stage
	opts  stageOptions
	from  []keys.ID
	state *state.State
}

func (q *Requester) stageGoal(stage *board.Stage, opts stageOptions) (stageGoal, error) {
	g := stageGoal{stage: stage, opts: opts, state: q.state}
	b := q.state.View().Latest()
	if b.Stage(stage.CID) == nil {
		return g, errMoved
	}
	members := b.EpochOf(stage).Members
	for _, name := range opts.from {
		i := slices.IndexFunc(members, func(m board.Node) bool { return m.Name == name })
		if i < 0 {
			return g, fault.Input.Because(reason.HoldsNoShare, api.Fields{Stage: stage.Name, Option: "from"}, "%q holds no share of %q", name, stage.Name)
		}
		g.from = append(g.from, members[i].ID())
	}
	return g, nil
}

func (g stageGoal) subject() round.Subject { return round.StageSubject(g.stage) }
func (g stageGoal) chosen() []keys.ID      { return g.from }
func (g stageGoal) fields() api.Fields     { return api.Fields{Stage: g.stage.Name} }

func (g stageGoal) newRequest(requester *keys.Identity, why string, made time.Time, life time.Duration) (*round.Request, *keys.ReplyKey, error) {
	return round.NewRequest(requester, g.stage, why, made, life)
}

func (g stageGoal) newTally(b *board.Board, request *round.Request, key *keys.ReplyKey) (*round.Requester, error) {
	dealt, err := g.state.Dealt(b, g.stage.CID)
	if err != nil {
		return nil, err
	}
	return round.NewRequester(b, request, key, dealt, g.opts.way, g.from)
}

func (g stageGoal) lost(b *board.Board) error {
	switch {
	case g.opts.moved != nil && (g.opts.moved(b) || b.IsVoid(g.stage.CID)):
		return errMoved
	case b.Stage(g.stage.CID) == nil && g.opts.search != nil && len(g.state.View().Pins) == 0: // a succession has emptied the excerpt
		return errMoved
	case b.Stage(g.stage.CID) == nil:
		return fault.Input.Because(reason.OutsidePin, g.fields(), "%q lies outside this board's pin", g.stage.Name)
	}
	return nil
}

func (g stageGoal) whyNot(outcome round.Outcome) error {
	switch outcome {
	case round.StageRetired:
		return fault.Refused.Wrap(&board.LookupError{Name: g.stage.Name, Version: strconv.FormatUint(g.stage.Version, 10), Retired: true})
	case round.Depleted:
		return describe.Depleted(g.stage)
	}
	return fault.Unverified.Because(reason.BadlyDealt, g.fields(), "%q cannot get its %d shadows: the dealer is at fault", g.stage.Name, g.stage.Threshold)
}

func (g stageGoal) notAllowed(requester string) error {
	return fault.Because(reason.RedealToAllow, g.fields(), "its policy does not allow %s", requester)
}

func (g stageGoal) shortfall(tally *round.Requester, when string) error {
	name, t := g.stage.Name, g.stage.Threshold
	if g.opts.way == msss.WayRecursion {
		way := func(way string) error {
			return fault.Because(reason.AboutOption, api.Fields{Option: "way"}, "way %s", way)
		}
		return fault.NoQuorum.Because(api.TooFewShadows, g.fields(), "%q got %s%s, but %w needs those of %d consecutive members; any %d do for %w",
			name, describe.Count(tally.Shadows(), "shadow"), when, way("recursion"), t, t, way("lagrange"))
	}
	return fault.NoQuorum.Because(api.TooFewShadows, g.fields(), "%q needs %s and got %d%s", name, describe.Count(t, "shadow"), tally.Shadows(), when)
}

// openStage recovers the secret from enough shadows, and warns of what went wrong on the way.
func openStage(ctx context.Context, c *collection, previous msss.Link) (msss.Recovered, error) {
	c.warnOfMembers(ctx)
	opened, err := c.tally.Open(previous)
	if errors.Is(err, msss.ErrDealer) {
		return opened, fault.Unverified.Because(reason.DoesNotOpen, c.fields(), "%q does not open, although every shadow matches its commitment (%w)", c.subject.Name(), err)
	} else if err != nil {
		return opened, err
	}
	if len(opened.Inconsistent) > 0 {
		var affected []string
		seats := c.tally.Seats()
		for _, index := range opened.Inconsistent {
			affected = append(affected, seats[index-1].Member.Name)
		}
		c.q.env.Warn(ctx, fault.Because(reason.DealtInconsistently, c.fields(),
			"the secret is verified, but the dealer dealt %q inconsistently: the shadows of %s cannot open it", c.subject.Name(), strings.Join(affected, ", ")))
	}
	return opened, nil
}
