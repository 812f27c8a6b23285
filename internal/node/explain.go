package node

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/progress"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func (c *collection) members() []api.MemberState {
	var members []api.MemberState
	for _, seat := range c.requester.Seats() {
		members = append(members, api.MemberState{Name: seat.Member.Name, State: string(seat.Standing), Detail: seat.Phrase(c.request.ID())})
	}
	return members
}

func (c *collection) progress() api.RoundProgress {
	return api.RoundProgress{
		ID: c.request.ID().String(), Stage: c.stage.Name, Threshold: c.stage.Threshold,
		Shadows: c.requester.Shadows(), Waits: c.kept, Resumed: c.resumed, Members: c.members(),
	}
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

// failure is a headline with a line for each member under it.
func (c *collection) failure(kind fault.Kind, format string, args ...any) error {
	members := c.members()
	width := 0
	for _, m := range members {
		width = max(width, len(m.Name))
	}
	var lines strings.Builder
	for _, m := range members {
		fmt.Fprintf(&lines, "\n  %-*s  %s", width, m.Name, m.Detail)
	}
	return kind.Errorf("%w%s", fmt.Errorf(format, args...), lines.String())
}

func (c *collection) tooFew() error {
	return c.shortOf(fmt.Sprintf(" in %s", elapsed(c.start)), "run the command again to resume it")
}

// shortOf explains a round that lacks shadows. resume says how to go on with it.
func (c *collection) shortOf(when, resume string) error {
	t, got := c.stage.Threshold, c.requester.Shadows()
	headline := fmt.Sprintf("%q needs %s and got %d%s", c.stage.Name, count(t, "shadow"), got, when)
	if c.opts.way == msss.WayRecursion {
		headline = fmt.Sprintf("%q got %s%s, but --way recursion needs those of %d consecutive members; any %[4]d do for --way lagrange", c.stage.Name, count(got, "shadow"), when, t)
	}
	err := c.failure(fault.NoQuorum, "%s", headline)
	switch id := c.request.ID().Short(); {
	case !c.kept:
		return err
	case time.Now().Before(c.request.Expires()):
		return fmt.Errorf("%w\nround %s stays open: %s, or end it with `msssd cancel %[2]s`", err, id, resume)
	default:
		return fmt.Errorf("%w\nround %s has expired, with its approvals: ask again, with a longer --expires if need be", err, id)
	}
}

func (c *collection) refusedByPolicy(b *board.Board) error {
	self := c.node.id()
	switch {
	case b.Role(self) == board.Outsider:
		return c.failure(fault.Refused, "%q was refused: this node is no longer on the roster", c.stage.Name)
	case !round.MayAsk(b, c.stage, self):
		return c.failure(fault.Refused, "%q was refused: its policy does not allow %s; the dealer can change that with `msssd dealer redeal %s --allow`", c.stage.Name, b.NameOf(self), c.stage.Name)
	}
	return c.failure(fault.Refused, "%q was refused: it needs %s, and too many members said no", c.stage.Name, count(c.stage.Threshold, "shadow"))
}

func (c *collection) vetoed(v *view) error {
	veto := v.ledger.VetoOn(v.board, c.stage, c.node.id())
	author := v.board.NameOf(veto.Author())
	return fault.Refused.Errorf("%s vetoed this node's requests for %q at %s UTC; only %[1]s can undo that, with `msssd veto %[4]s --lift`",
		author, c.stage.Name, veto.Cast().Format(time.DateTime), veto.Round().Short())
}

func elapsed(since time.Time) time.Duration {
	took := time.Since(since)
	if took >= time.Second-50*time.Millisecond {
		return took.Round(time.Second)
	}
	return took.Round(time.Millisecond)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
