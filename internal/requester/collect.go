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
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
	"msssd/protocol/round"
)

const (
	defaultTimeout = 30 * time.Second
	// slowAfter is when a round that does not wait starts to report its progress.
	slowAfter = time.Second
)

// options are one command's wishes for all its rounds.
type options struct {
	roundTerms
	// timeout runs from began. It is nil for the default, and 0 for none.
	timeout *time.Duration
	began   time.Time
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
	return options{roundTerms{why: why, life: life}, timeout, time.Now()}, nil
}

// deadline returns when to give up on a round that began at start, or zero for
// never. expires is set if the round waits for people.
func (o options) deadline(start, expires time.Time) time.Time {
	switch {
	case o.timeout != nil && *o.timeout == 0:
		return time.Time{}
	case o.timeout != nil:
		return o.began.Add(*o.timeout)
	case !expires.IsZero():
		return expires
	}
	return start.Add(defaultTimeout)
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
	kept      bool // the round outlives the command
	forPeople bool // it cannot succeed until operators act or a delay ends
	// othersLeft says that those asked refused, but members not chosen could make up for them.
	othersLeft bool
	slow       bool
	reported   []api.MemberState
}

var (
	errExpired = errors.New("the request has expired")
	// errMoved ends a round whose subject is no longer what the user means.
	errMoved = errors.New("the name now means another stage")
)

// collect gets enough shadows of a subject. On success the caller must give the round back.
func (q *Requester) collect(ctx context.Context, g goal, opts options) (*collection, error) {
	for {
		c, err := q.newCollection(ctx, g, opts)
		if err != nil {
			return nil, err
		}
		if err = c.run(ctx); err == nil {
			return c, nil
		}
		expired := errors.Is(err, errExpired)
		q.giveBack(expired || errors.Is(err, errMoved) || hopeless(err) || fault.KindOf(err) == fault.Refused && !c.othersLeft, c.ownRound)
		if !expired {
			return nil, err
		}
		part.Note(ctx, "the request for %q has expired; asking again", c.subject.Name())
	}
}

// hopeless reports a failure that no further answer can mend. A damaged file's round
// is one: a good copy can have the same id, and must not resume it.
func hopeless(err error) bool {
	return errors.Is(err, reason.Depleted) || errors.Is(err, reason.HoldersDepleted) || errors.Is(err, reason.DamagedFile)
}

// newCollection borrows a round, which the caller must give back.
func (q *Requester) newCollection(ctx context.Context, g goal, opts options) (c *collection, err error) {
	b := q.state.View().Board
	if err := g.lost(b); err != nil {
		return nil, err
	}
	c = &collection{q: q, goal: g, subject: g.subject(), quorum: g.subject().Quorum(b), opts: opts, start: time.Now()}
	if c.borrowed, err = q.borrow(g, opts.roundTerms); err != nil {
		return nil, err
	}
	if c.tally, err = g.newTally(b, c.request, c.key); err != nil {
		q.giveBack(false, c.ownRound)
		return nil, err
	}
	c.kept = q.isKept(c.ownRound)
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
			q.env.Life.Go(func() { q.keepAsking(asking, seat.Member, c.request, reports) })
		}
	}
	slow := time.NewTimer(slowAfter)
	defer slow.Stop()
	for {
		v := q.state.View()
		over, err := c.judge(v)
		if c.showProgress(ctx); over {
			return err
		}
		var alarm <-chan time.Time
		giveUp, cause := c.nextDeadline(v)
		if !giveUp.IsZero() {
			alarm = time.After(time.Until(giveUp))
		}
		select {
		case report := <-reports:
			c.take(ctx, report)
		case <-v.Outdated():
		case <-slow.C:
			c.slow = true
			if !q.env.Daemon { // a member may have moved, which only a sync can tell
				q.env.Life.Go(func() { q.peers.SyncAll(asking) })
			}
		case <-alarm:
			return cause()
		case <-c.cancelled:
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
	deadline := c.opts.deadline(c.start, expires)
	sooner := func(t time.Time) bool { return deadline.IsZero() || t.Before(deadline) }
	if round.Objection(v.Board, c.subject, c.q.env.ID()) != "" {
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

func (c *collection) take(ctx context.Context, report memberReport) {
	if report.answer == nil {
		c.tally.Missed(report.member, report.cause)
		return
	}
	if err := c.tally.Receive(report.answer); err != nil {
		c.tally.Missed(report.member, "its answer is not for this round")
		return
	}
	if why := report.answer.Status().Why; !c.kept && (why == round.Operator || why == round.Delay) {
		c.kept, c.unsaved = true, c.q.keep(c.ownRound)
		c.warnUnsaved(ctx)
	}
	c.forPeople = c.forPeople || c.kept && c.tally.NeedsPeople()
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
