package requester

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func (c *collection) fields() api.Fields {
	return api.Fields{Stage: c.subject.Name(), Round: c.request.ID().String()}
}

// needs words the subject's quorum. That of a stage is a number, which the caller words.
func (c *collection) needs(threshold string) string {
	if round.StageOf(c.subject) != nil {
		return threshold
	}
	return c.quorum.Format(c.q.state.View().Latest().Mention)
}

// stillMissing is the shortfall of a subject whose quorum is a tree. noun is what a holder gives.
func stillMissing(name, noun string, tally *round.Requester, when string) error {
	return fault.NoQuorum.Because(api.TooFewShadows, api.Fields{Stage: name}, "%q got %s%s, and needs %s", name, describe.Count(tally.Shadows(), noun), when, tally.Missing())
}

func (c *collection) progress() api.RoundProgress {
	p := api.RoundProgress{
		ID: c.request.ID().String(), Stage: c.subject.Name(), Threshold: c.quorum.FewestToOpen(),
		Shadows: c.tally.Shadows(), Waits: c.kept, Resumed: c.resumed, ForPeople: c.forPeople,
	}
	if round.StageOf(c.subject) == nil {
		p.Missing = c.tally.Missing()
	}
	for _, seat := range c.tally.Seats() {
		p.Members = append(p.Members, api.MemberState{Name: seat.Member.Name, State: string(seat.Standing), Detail: c.q.env.Explain(seat.Problem(c.request.ID()))})
	}
	return p
}

// showProgress reports a round that has changed, unless it is a quick one.
func (c *collection) showProgress(ctx context.Context) {
	if !c.kept && !c.slow {
		return
	}
	if p := c.progress(); !slices.Equal(p.Members, c.reported) {
		c.reported = p.Members
		progress.Report(ctx, api.Progress{Round: &p})
	}
}

// warnOfMembers names those who sent a wrong shadow or blamed the dealer, in a round that got enough.
func (c *collection) warnOfMembers(ctx context.Context) {
	for _, seat := range c.tally.Seats() {
		if seat.Standing == round.Wrong || seat.Status.Why == round.DealerFault {
			fields := c.fields()
			fields.Node = seat.Member.Name
			c.q.env.Warn(ctx, fault.Because(reason.BadShadow, fields, "%s, on %q: %w", seat.Member.Name, c.subject.Name(), seat.Problem(c.request.ID())))
		}
	}
}

// withMembers puts a line for each member under a fresh headline, and names the round in its fields.
func (c *collection) withMembers(headline error) error {
	if problem, ok := errors.AsType[*fault.Reasoned](headline); ok {
		problem.Fields.Round = c.request.ID().String()
	}
	seats, width := c.tally.Seats(), 0
	for _, seat := range seats {
		width = max(width, len(seat.Member.Name))
	}
	lines := []error{headline}
	for _, seat := range seats {
		lines = append(lines, fmt.Errorf("  %-*s  %w", width, seat.Member.Name, seat.Problem(c.request.ID())))
	}
	return errors.Join(lines...)
}

// stillOpen adds to a failure that its round can go on, in the way that next names.
func (c *collection) stillOpen(failure error, next api.Reason) error {
	if c.opts.amongOthers {
		return failure
	}
	return errors.Join(failure, fault.Because(next, c.fields(), "round %s stays open", c.request.ID().Short()))
}

func (c *collection) tooFew() error {
	return c.shortOf(fmt.Sprintf(" in %s", elapsed(c.start.Add(-c.before))), reason.ResumeRound)
}

// shortOf explains a round that lacks shadows. resume names the way to go on with it.
func (c *collection) shortOf(when string, resume api.Reason) error {
	err := c.withMembers(c.goal.shortfall(c.tally, when))
	switch {
	case !c.kept:
		return err
	case time.Now().Before(c.request.Expires()):
		return c.stillOpen(err, resume)
	}
	return errors.Join(err, fault.Because(reason.RoundExpired, c.fields(), "round %s has expired, with its approvals", c.request.ID().Short()))
}

func (c *collection) refused(b *board.Board) error {
	self, name := c.q.env.ID(), c.subject.Name()
	switch round.Objection(b, c.subject, self) {
	case "":
		return c.withMembers(fault.Refused.Because(api.TooManyRefusals, c.fields(),
			"%q was refused: it needs %s, and too many members said no", name, c.needs(describe.Count(c.quorum.FewestToOpen(), "shadow"))))
	case round.OffRoster:
		return c.withMembers(fault.Refused.Because(api.OffRoster, c.fields(), "%q was refused: this node is no longer on the roster", name))
	}
	return c.withMembers(fault.Refused.Because(api.NotAllowed, c.fields(), "%q was refused: %w", name, c.goal.notAllowed(b.NameOf(self))))
}

func (c *collection) vetoed(v *state.View) error {
	veto := v.Ledger.VetoAgainst(v.Board, c.subject, c.q.env.ID())
	// The round is the one by which the veto is lifted.
	fields := api.Fields{Stage: c.subject.Name(), Node: v.Board.NameOf(veto.Author()), Round: veto.Round().String()}
	return fault.Refused.Because(api.Vetoed, fields, "%s vetoed this node's requests for %q at %s UTC", fields.Node, fields.Stage, veto.Cast().Format(time.DateTime))
}

func elapsed(since time.Time) time.Duration {
	took := time.Since(since)
	if took >= time.Second-50*time.Millisecond {
		return took.Round(time.Second)
	}
	return took.Round(time.Millisecond)
}
