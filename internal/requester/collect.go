package requester

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/waited"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
	"msssd/protocol/round"
)

const (
	defaultTimeout = 30 * time.Second
	// slowAfter is when a round that does not wait starts to report its progress.
	slowAfter = time.Second
	// lastChance is what remains of a default timeout that was used up at other nodes.
	lastChance = time.Second
)

// options are one command's wishes for all its rounds.
type options struct {
	roundTerms
	// timeout runs from began. It is nil for the default, and 0 for none.
	timeout *time.Duration
	began   time.Time
	// amongOthers leaves it to the caller to say which rounds stay open.
	amongOthers bool
	// begun are the rounds that this command opened before it came to collect them.
	begun map[round.ID]bool
	// search fetches records at a client. Where it is nil, a sync does.
	search *peering.Search
}

func parseOptions(why string, life time.Duration, timeout *time.Duration) (options, error) {
	switch {
	case timeout != nil && *timeout < 0:
		return options{}, fault.Input.Because(reason.AboutOption, api.Fields{Option: "timeout"}, "timeout cannot be negative; 0 waits for ever")
	case life < 0 || life > round.MaxLife:
		return options{}, fault.Input.Because(reason.AboutOption, api.Fields{Option: "expires"}, "expires must be within 30 days")
	case len(why) > round.MaxReason:
		return options{}, fault.Input.Errorf("a reason of %d bytes is over the limit of 1 KiB: shorten it", len(why))
	}
	return options{roundTerms: roundTerms{why: why, life: life}, timeout: timeout, began: time.Now()}, nil
}

// waitedBefore returns how long the caller waited at nodes that stopped. It does not
// count against a round that starts only after another has waited for people.
func (o options) waitedBefore(ctx context.Context) time.Duration {
	if time.Since(o.began) > defaultTimeout {
		return 0
	}
	return waited.SoFar(ctx)
}

// deadline returns when to give up on a round that began at start, or zero for
// never. expires is set if the round waits for people. The caller of a node has
// taken what it waited before off a timeout of its own, but not off the default.
func (o options) deadline(start, expires time.Time, before time.Duration) time.Time {
	switch {
	case o.timeout != nil && *o.timeout == 0:
		return time.Time{}
	case o.timeout != nil:
		return o.began.Add(*o.timeout)
	case !expires.IsZero():
		return expires
	}
	return start.Add(max(defaultTimeout-before, lastChance))
}

// collection is one command's work on one round.
type collection struct {
	borrowed
	q         *Requester
	goal      goal
	subject   round.Subject
	quorum    quorum.Quorum
	opts      options
	tally     *round.Requester
	start     time.Time
	before    time.Duration // waited at other nodes
	byHand    bool          // its answers do not come by the network
	kept      bool          // the round outlives the command
	forPeople bool          // it cannot succeed until operators act or a delay ends
	// othersLeft says that those asked refused, but members not chosen could make up for them.
	othersLeft bool
	slow       bool
	reported   []api.MemberState
	lacking    *lacking // nil until keepers are asked
}

var (
	errExpired = errors.New("the request has expired")
	// errOutrun makes a command go on with the round of another.
	errOutrun = errors.New("another command has made a higher round")
	// errMoved ends a round whose subject is no longer what the user means.
	errMoved = errors.New("the name now means another stage")
)

// collect gets enough shadows of a subject. On success the caller must give the round back.
func (q *Requester) collect(ctx context.Context, g goal, opts options) (*collection, error) {
	var outrun *collection
	for {
		c, err := q.newCollection(ctx, g, opts)
		if err != nil {
			return nil, err
		}
		if outrun != nil {
			c.start = outrun.start
		}
		if q.isCarried(c.ownRound) {
			q.env.Warn(ctx, fault.Because(reason.RoundAwaitsHand, c.fields(),
				"round %s for %q is an offline request, so it stays open for the answers that come by hand", c.request.ID().Short(), c.subject.Name()))
		}
		err = c.run(ctx)
		if q.leaveRace(c.borrowed); err == nil {
			return c, nil
		}
		c.endIfDamaged(ctx, err)
		q.giveBack(c.endedBy(ctx, err), c.ownRound)
		switch outrun = nil; {
		case errors.Is(err, errOutrun):
			outrun = c
		case errors.Is(err, errExpired):
			part.Note(ctx, "the request for %q has expired; asking again", c.subject.Name())
		default:
			return nil, err
		}
	}
}

// endedBy reports whether a failure leaves nothing to resume.
func (c *collection) endedBy(ctx context.Context, err error) bool {
	// The cause of an interruption can be the refusal of quite another round.
	if cause := context.Cause(ctx); cause != nil && errors.Is(err, cause) {
		return false
	}
	return errors.Is(err, errExpired) || errors.Is(err, errMoved) || hopeless(err) || errors.Is(err, reason.OutsidePin) ||
		fault.KindOf(err) == fault.Refused && !c.othersLeft
}

// hopeless reports a failure that no further answer can mend.
func hopeless(err error) bool {
	return errors.Is(err, reason.Depleted) || errors.Is(err, reason.HoldersDepleted)
}

// endIfDamaged ends the round of a file that the holders call damaged, even if its request
// went by hand: a good copy can have the same id, and must not resume it.
func (c *collection) endIfDamaged(ctx context.Context, err error) {
	if ctx.Err() == nil && errors.Is(err, reason.DamagedFile) {
		c.q.conclude(c.request.ID().String())
	}
}

// newCollection borrows a round, which the caller must give back.
func (q *Requester) newCollection(ctx context.Context, g goal, opts options) (c *collection, err error) {
	b := q.state.View().Board
	if err := g.lost(b); err != nil {
		return nil, err
	}
	c = &collection{q: q, goal: g, subject: g.subject(), quorum: g.subject().Quorum(b), opts: opts, start: time.Now(), before: opts.waitedBefore(ctx)}
	if c.borrowed, err = q.borrow(g, opts.roundTerms); err != nil {
		return nil, err
	}
	if c.tally, err = g.newTally(b, c.request, c.key); err != nil {
		q.leaveRace(c.borrowed)
		q.giveBack(false, c.ownRound)
		return nil, err
	}
	c.kept, c.resumed = c.race == nil, c.resumed && !opts.begun[c.request.ID()]
	c.forPeople = c.kept && round.MustWait(b, c.subject, q.env.ID())
	c.warnUnsaved(ctx)
	if chosen := board.Set(g.chosen()); c.kept && len(chosen) > 0 && !c.quorum.Satisfied(func(id keys.ID) bool { return slices.Contains(chosen, id) }) {
		q.env.Warn(ctx, fault.Because(reason.AboutOption, api.Fields{Stage: c.subject.Name(), Option: "from"},
			"from names %s, and %q needs %s", describe.Count(len(chosen), "member"), c.subject.Name(), c.needs(strconv.Itoa(c.quorum.FewestToOpen()))))
	}
	otherReason := opts.why != "" && opts.why != c.request.Reason()
	otherLife := opts.life != 0 && opts.life.Truncate(time.Millisecond) != c.request.Expires().Sub(c.request.Made())
	if c.resumed && (otherReason || otherLife) {
		q.env.Warn(ctx, fault.Because(reason.RoundKeepsTerms, c.fields(), "the open round keeps the reason and the life that it began with"))
	}
	return c, nil
}

// leftToEnd reports whether the round is one that its caller ends, once the result is delivered.
func (c *collection) leftToEnd() bool {
	c.q.mu.Lock()
	defer c.q.mu.Unlock()
	return c.q.holds(c.ownRound) && (c.byHand || !c.carried)
}

func (c *collection) warnUnsaved(ctx context.Context) {
	if c.unsaved != nil {
		c.q.env.Warn(ctx, fault.Because(reason.RoundUnsaved, c.fields(), "this round cannot be resumed if it is interrupted: %w", c.unsaved))
	}
}

// run asks every member at once, until the round has an outcome.
func (c *collection) run(ctx context.Context) error {
	q := c.q
	asking, stop := context.WithCancel(ctx)
	defer stop()
	if over, err := c.judge(q.state.View()); over {
		return err
	}
	reports := make(chan memberReport)
	for _, seat := range c.tally.Seats() {
		if seat.Standing != round.NotAsked {
			q.env.Life.Go(func() { q.keepAsking(asking, seat.Member, c.request, c.opts.search, reports) })
		}
	}
	slow := time.NewTimer(slowAfter)
	defer slow.Stop()
	defer q.collecting.Join()()
	var rested <-chan time.Time // nil unless it rests
	for {
		v := q.state.View()
		over, err := c.judge(v)
		if c.showProgress(ctx); over {
			return err
		}
		c.askKeepers(asking, reports)
		var alarm <-chan time.Time
		giveUp, cause := c.nextDeadline(v)
		if !giveUp.IsZero() {
			alarm = time.After(time.Until(giveUp))
		}
		var decided <-chan struct{}
		if !c.kept {
			decided = c.race.decided
		}
		changed := v.Outdated()
		if rested != nil {
			changed = nil
		}
		select {
		case report := <-reports:
			if err := c.take(ctx, report); err != nil {
				return err
			}
		case <-decided:
			if err := c.share(ctx); err != nil {
				return err
			}
		case <-changed:
			if rest := q.collecting.Rest(); rest > 0 {
				rested = time.After(rest)
			}
		case <-rested:
			rested = nil
		case <-slow.C:
			c.slow = true
			switch { // a member may have moved, which only the others can tell
			case c.opts.search != nil:
				c.opts.search.Widen()
			case !q.env.Daemon:
				q.env.Life.Go(func() { q.peers.SyncAll(asking) })
			}
		case <-alarm:
			return cause()
		case <-c.cancelled:
			if over, err := c.judge(q.state.View()); over && err != nil { // as when a pin ended it
				return err
			}
			return fault.Refused.Because(api.Cancelled, c.fields(), "the round for %q was cancelled", c.subject.Name())
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// nextDeadline returns when the round fails unless it succeeds first, and how.
func (c *collection) nextDeadline(v *state.View) (time.Time, func() error) {
	var expires time.Time
	if c.forPeople {
		expires = c.request.Expires()
	}
	deadline := c.opts.deadline(c.start, expires, c.before)
	sooner := func(t time.Time) bool { return deadline.IsZero() || t.Before(deadline) }
	if round.Objection(v.Board, c.subject, c.q.env.ID()) != "" && !c.mayBeOutdated(v) {
		// The members are asked all the same: they may know better, and they keep the record.
		if brief := c.start.Add(c.q.peers.DialPatience(len(c.quorum.Holders()))); sooner(brief) {
			deadline = brief
		}
		return deadline, func() error { return c.refused(v.Board) }
	}
	if c.forPeople && sooner(expires) {
		return expires, func() error { return errExpired }
	}
	return deadline, c.tooFew
}

func (c *collection) take(ctx context.Context, report memberReport) error {
	if report.answer == nil {
		c.tally.Missed(report.member, report.cause)
		return nil
	}
	if c.tally.Receive(report.answer) != nil {
		c.tally.Missed(report.member, "its answer is not for this round")
		return nil //nolint:nilerr // one member's bad answer does not end the round
	}
	why := report.answer.Status().Why
	if !c.kept && (why == round.Operator || why == round.Delay || why == round.Superseded && c.q.outrun(c.borrowed)) {
		return c.share(ctx)
	}
	c.forPeople = c.forPeople || c.kept && c.tally.NeedsPeople()
	return nil
}

// share goes on with the round that wins the race, now that one is known to wait.
func (c *collection) share(ctx context.Context) error {
	var won bool
	if won, c.unsaved = c.q.keep(c.borrowed); !won {
		c.warnUnsaved(ctx)
		return errOutrun
	}
	c.kept, c.forPeople = true, c.tally.NeedsPeople()
	c.warnUnsaved(ctx)
	return nil
}

// judge reports whether the round is over, and why if it failed.
func (c *collection) judge(v *state.View) (over bool, err error) {
	if err := c.goal.lost(v.Board); err != nil {
		return true, err
	}
	switch outcome := c.tally.Outcome(v.Board, v.Ledger); outcome {
	case round.Collecting:
		return false, nil
	case round.Enough:
		return true, nil
	case round.StageRetired:
		return true, c.goal.whyNot(outcome)
	case round.Depleted, round.BadlyDealt:
		return true, c.withMembers(c.goal.whyNot(outcome))
	case round.UnderVeto:
		return true, c.vetoed(v)
	case round.TooRefused:
		if c.othersLeft = c.kept && c.tally.OthersCouldDo(v.Board); c.othersLeft {
			return true, c.stillOpen(c.refused(v.Board), reason.AskOthers)
		}
		return true, c.refused(v.Board)
	}
	return true, c.tooFew()
}
