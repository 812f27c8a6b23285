package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	defaultTimeout = 30 * time.Second
	// slowAfter is when a round that does not wait starts to report its progress.
	slowAfter = time.Second
)

type collectOptions struct {
	roundTerms
	from []string
	way  msss.Way
	// keepOpen leaves it to the caller to end a round that succeeded.
	keepOpen bool
	// timeout runs from began. It is nil for the default, and 0 for none.
	timeout *time.Duration
	began   time.Time
	// moved, if set, reports that the user now means another stage.
	moved func(*board.Board) bool
}

// deadline returns when to give up on a round that began at start, or zero for
// never. expires is set if the round waits for people.
func (o collectOptions) deadline(start, expires time.Time) time.Time {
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
	acquired
	node      *Node
	stage     *board.Stage
	opts      collectOptions
	requester *round.Requester
	start     time.Time
	kept      bool // the round outlives the command
	forPeople bool // it cannot succeed until operators act or a delay ends
	// othersLeft says that those asked refused, but members outside --from could make up for them.
	othersLeft bool
	slow       bool
	reported   []api.MemberState
}

var (
	errExpired  = errors.New("the request has expired")
	errDepleted = errors.New("too few of its members are left who are not retired; " + rescueAdvice)
)

const rescueAdvice = "recover it under `msssd board pin` from before that, then revoke it and deal it anew"

// collect gets enough shadows of a stage. On success the caller must release the round.
func (n *Node) collect(ctx context.Context, stage *board.Stage, opts collectOptions) (*collection, error) {
	for {
		c, err := n.newCollection(ctx, stage, opts)
		if err != nil {
			return nil, err
		}
		if err = c.run(ctx); err == nil {
			return c, nil
		}
		expired := errors.Is(err, errExpired)
		n.release(expired || errors.Is(err, errMoved) || errors.Is(err, errDepleted) || fault.KindOf(err) == fault.Refused && !c.othersLeft, c.ownRound)
		if !expired {
			return nil, err
		}
		note(ctx, "the request for %q has expired; asking again", stage.Name)
	}
}

func (n *Node) newCollection(ctx context.Context, stage *board.Stage, opts collectOptions) (*collection, error) {
	b := n.view().board
	if !b.Holds(stage.CID) {
		return nil, outsidePin(stage)
	}
	from, err := resolveFrom(b, stage, opts.from)
	if err != nil {
		return nil, err
	}
	dealt, err := n.dealt(b, stage.CID)
	if err != nil {
		return nil, err
	}
	c := &collection{node: n, stage: stage, opts: opts, start: time.Now()}
	if c.acquired, err = n.acquire(stage, opts.roundTerms); err != nil {
		return nil, err
	}
	if c.requester, err = round.NewRequester(b, c.request, c.key, dealt, opts.way, from); err != nil {
		n.release(false, c.ownRound)
		return nil, err
	}
	c.kept = n.isKept(c.ownRound)
	c.forPeople = c.kept && round.Waits(b, stage, n.id())
	c.warnUnsaved(ctx)
	if asked := len(board.Set(from)); c.kept && asked > 0 && asked < stage.Threshold {
		n.warn(ctx, "--from names %s, and %q needs %d", count(asked, "member"), stage.Name, stage.Threshold)
	}
	otherReason := opts.reason != "" && opts.reason != c.request.Reason()
	otherLife := opts.life != 0 && opts.life.Truncate(time.Millisecond) != c.request.Expires().Sub(c.request.Made())
	if c.resumed && (otherReason || otherLife) {
		n.warn(ctx, "the open round keeps the reason and the life that it began with; to change them, first run `msssd cancel %s`", c.request.ID().Short())
	}
	return c, nil
}

func outsidePin(stage *board.Stage) error {
	return fault.Input.Errorf("%q lies outside this board's pin: see `msssd status`", stage.Name)
}

func (c *collection) warnUnsaved(ctx context.Context) {
	if c.unsaved != nil {
		c.node.warn(ctx, "this round cannot be resumed if it is interrupted: %v", c.unsaved)
	}
}

func resolveFrom(b *board.Board, stage *board.Stage, names []string) ([]keys.ID, error) {
	members := b.EpochOf(stage).Members
	var ids []keys.ID
	for _, name := range names {
		i := slices.IndexFunc(members, func(m board.Node) bool { return m.Name == name })
		if i < 0 {
			return nil, fault.Input.Errorf("--from: %q holds no share of %q; `msssd drill %s` lists those who do", name, stage.Name, stage.Name)
		}
		ids = append(ids, members[i].ID())
	}
	return ids, nil
}

// run asks every member at once, until the round has an outcome.
func (c *collection) run(ctx context.Context) error {
	n := c.node
	asking, stop := context.WithCancel(ctx)
	defer stop()
	if over, err := c.judge(n.view()); over {
		return err
	}
	reports := make(chan memberReport)
	for _, seat := range c.requester.Seats() {
		if seat.Standing != round.NotAsked {
			n.spawn(func() { n.keepAsking(asking, seat.Member, c.request, reports) })
		}
	}
	slow := time.NewTimer(slowAfter)
	defer slow.Stop()
	for {
		v := n.view()
		if over, err := c.judge(v); over {
			c.showProgress(ctx)
			return err
		}
		c.showProgress(ctx)
		var alarm <-chan time.Time
		giveUp, cause := c.nextDeadline(v)
		if !giveUp.IsZero() {
			alarm = time.After(time.Until(giveUp))
		}
		select {
		case report := <-reports:
			c.take(ctx, report)
		case <-v.outdated:
		case <-slow.C:
			c.slow = true
			if !n.serve { // a member may have moved, which only a sync can tell
				n.spawn(func() { n.syncAll(asking) })
			}
		case <-alarm:
			return cause()
		case <-c.cancelled:
			return fault.Refused.Errorf("the round for %q was cancelled", c.stage.Name)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// nextDeadline returns when the round fails unless it succeeds first, and how.
func (c *collection) nextDeadline(v *view) (time.Time, func() error) {
	var expires time.Time
	if c.forPeople {
		expires = c.request.Expires()
	}
	deadline := c.opts.deadline(c.start, expires)
	sooner := func(t time.Time) bool { return deadline.IsZero() || t.Before(deadline) }
	if !round.MayAsk(v.board, c.stage, c.node.id()) {
		// The members are asked all the same: they may know better, and they keep the record.
		if brief := c.start.Add(c.node.dialPatience(len(v.board.EpochOf(c.stage).Members))); sooner(brief) {
			deadline = brief
		}
		return deadline, func() error { return c.refusedByPolicy(v.board) }
	}
	if c.forPeople && sooner(expires) {
		return expires, func() error { return errExpired }
	}
	return deadline, c.tooFew
}

func (c *collection) take(ctx context.Context, report memberReport) {
	if report.answer == nil {
		c.requester.Missed(report.member, report.cause)
		return
	}
	if err := c.requester.Receive(report.answer); err != nil {
		c.requester.Missed(report.member, "its answer is not for this round")
		return
	}
	if why := report.answer.Status().Why; !c.kept && (why == round.Operator || why == round.Delay) {
		c.kept, c.unsaved = true, c.node.keep(c.ownRound)
		c.warnUnsaved(ctx)
	}
	c.forPeople = c.forPeople || c.kept && c.requester.NeedsPeople()
}

// judge reports whether the round is over, and why if it failed.
func (c *collection) judge(v *view) (over bool, err error) {
	if c.opts.moved != nil && c.opts.moved(v.board) {
		return true, errMoved
	}
	if !v.board.Holds(c.stage.CID) {
		return true, outsidePin(c.stage)
	}
	switch c.requester.Outcome(v.board, v.ledger) {
	case round.Collecting:
		return false, nil
	case round.Enough:
		return true, nil
	case round.StageRetired:
		return true, fault.Refused.Wrap(&board.LookupError{Name: c.stage.Name, Version: strconv.FormatUint(c.stage.Version, 10), Retired: true})
	case round.UnderVeto:
		return true, c.vetoed(v)
	case round.TooRefused:
		willing := slices.DeleteFunc(c.requester.Seats(), func(s round.Seat) bool { return s.Standing == round.Refuses || v.board.Retired(s.Member.ID()) })
		if c.othersLeft = c.kept && len(willing) >= c.stage.Threshold; c.othersLeft {
			return true, fmt.Errorf("%w\nround %s stays open: ask other members", c.refusedByPolicy(v.board), c.request.ID().Short())
		}
		return true, c.refusedByPolicy(v.board)
	case round.Depleted:
		return true, c.failure(fault.NoQuorum, "%q needs %s, and %w", c.stage.Name, count(c.stage.Threshold, "shadow"), errDepleted)
	case round.BadlyDealt:
		return true, c.failure(fault.Unverified, "%q cannot get its %d shadows: the dealer is at fault", c.stage.Name, c.stage.Threshold)
	}
	return true, c.tooFew()
}
