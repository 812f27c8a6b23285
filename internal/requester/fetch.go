package requester

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/sealed"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// A client does not sync to learn of one stage or safe. It fetches just that.

// untilDeadline bounds the work that comes before a round.
func (o options) untilDeadline(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline := o.deadline(o.began, time.Time{}, o.waitedBefore(ctx)); !deadline.IsZero() {
		return context.WithDeadline(ctx, deadline)
	}
	return context.WithCancel(ctx)
}

// fetchAndLook fetches until found, and returns what look then says. A failure
// that news could mend stands only once a member has had its say. what names the subject.
func (q *Requester) fetchAndLook(ctx context.Context, opts options, what string, found func(*board.Board) bool, look func() (missing bool, err error)) error {
	fetching, cancel := opts.untilDeadline(ctx)
	defer cancel()
	for pause := firstRetry; ; pause = min(2*pause, time.Second) {
		heard := len(opts.search.Await(fetching, found)) > 0
		missing, err := look()
		if missing && !heard && work.Pause(fetching, pause) { // the network may yet come up
			continue
		}
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case heard || !missing:
			return err
		case fault.KindOf(err) == fault.Input && !q.state.View().Slim():
			return outOfDate(err)
		default:
			return opts.search.Unheard(what)
		}
	}
}

// fetchStage is findStage at a client.
func (q *Requester) fetchStage(ctx context.Context, req api.RecoverRequest, opts options) (stage *board.Stage, err error) {
	v := q.state.View()
	// Once one member has told of a record, others must have their say on who the dealer is.
	if stage, err = v.Lookup(req.Stage, req.Version); err == nil && !q.needsNews(v, stage) && !opts.search.Begun() {
		return stage, nil
	}
	found := func(b *board.Board) bool {
		stages, err := b.Lookup(req.Stage, req.Version)
		return err == nil && !q.needsNews(q.state.View(), stages[0])
	}
	err = q.fetchAndLook(ctx, opts, strconv.Quote(req.Stage), found, func() (missing bool, err error) {
		stage, err = q.state.View().Lookup(req.Stage, req.Version)
		// A name that was retired may have been dealt again, and one version never is.
		return err != nil && (req.Version == "" || fault.KindOf(err) == fault.Input), err
	})
	return stage, err
}

func wantOfFile(stanzas []sealed.Stanza) (w board.Want) {
	for _, stanza := range stanzas {
		w.Charters = append(w.Charters, stanza.Label.Charter)
	}
	return w
}

// fetchFiles is the second half of findFiles at a client.
func (q *Requester) fetchFiles(ctx context.Context, stanzas []sealed.Stanza, opts options) (goals []fileGoal, err error) {
	found := func(b *board.Board) bool {
		v := q.state.View()
		goals, err := q.fileGoals(v, stanzas)
		return err == nil && !q.fileNeedsNews(v, goals[0].file) &&
			!slices.ContainsFunc(stanzas, func(s sealed.Stanza) bool { return b.Charter(s.Label.Charter) == nil })
	}
	err = q.fetchAndLook(ctx, opts, "the file's safe", found, func() (missing bool, err error) {
		goals, err = q.fileGoals(q.state.View(), stanzas)
		return errors.Is(err, round.ErrUnknownCharter) || errors.Is(err, reason.SealedUnderVoid), err
	})
	// No member has the charter, so the word of one is enough to say why.
	if errors.Is(err, round.ErrUnknownCharter) && opts.search.SaidVoid() && q.state.View().Latest().LastSuccession() != nil {
		return nil, fault.Refused.Because(reason.SealedUnderVoid, api.Fields{}, "it was sealed under a charter that the council has voided, %s", board.CharterID(stanzas[0].Label.Charter).Short())
	}
	return goals, err
}

// search begins a command's search, if this node is a client. It ends with stop.
func (q *Requester) search(ctx context.Context, want board.Want) (_ *peering.Search, stop func()) {
	ctx, stop = context.WithCancel(ctx)
	return q.peers.Search(ctx, want), stop
}

// mayBeOutdated reports whether only this client's board rules it out, and no member has said so too.
func (c *collection) mayBeOutdated(v *state.View) bool {
	return c.opts.search != nil && round.Objection(v.Board, c.subject, c.q.env.ID()) != round.OffRoster &&
		!slices.ContainsFunc(c.tally.Seats(), func(s round.Seat) bool { return s.Standing == round.Refuses })
}
