package requester

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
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

// untilDeadline bounds the work that comes before a round. The default timeout runs
// from now, since a round that waited for days can end in more such work.
func (o options) untilDeadline(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline := o.deadline(time.Now(), time.Time{}, o.waitedBefore(ctx)); !deadline.IsZero() {
		return context.WithDeadline(ctx, deadline)
	}
	return context.WithCancel(ctx)
}

// doubt says whose word it takes to settle what a client's own records say.
type doubt int

const (
	// certain is what no news can change.
	certain doubt = iota
	// revoked is a name whose last stage the dealer retired, as a whole home sees it.
	// One member's word does, once the others have had [lateMembers] to tell of a new deal.
	revoked
	// missing takes enough of the members: a few may be behind, or lie.
	missing
)

const lateMembers = 3 * time.Second

// fetchAndLook fetches until found, and returns what look then says, once the
// members have settled its doubt. what names the subject.
func (q *Requester) fetchAndLook(ctx context.Context, opts options, what string, found func(*board.Board) bool, look func() (doubt, error)) error {
	fetching, cancel := opts.untilDeadline(ctx)
	defer cancel()
	search := opts.search
	if d, _ := look(); d != certain && search.Begun() { // what was there when they answered is gone
		search.Renew()
	}
	dealer := func() keys.ID { return q.state.View().Latest().Dealer().ID() }
	var firstHeard time.Time
	for pause := firstRetry; ; pause = min(2*pause, time.Second) {
		before := dealer()
		reached := search.Await(fetching, found)
		d, err := look()
		if len(reached) > 0 && firstHeard.IsZero() {
			firstHeard = time.Now()
		}
		oneWillDo := d == revoked && len(reached) > 0
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case d == certain:
			return err
		case dealer() != before: // the succession has set aside what the first to answer showed
			search.Renew()
		case search.Enough(reached), oneWillDo && time.Since(firstHeard) >= lateMembers:
			return err
		case work.Pause(fetching, pause) || ctx.Err() != nil: // more members may yet come up; an interruption ends the next pass
		case oneWillDo:
			return err
		case fault.KindOf(err) != fault.Input || q.state.View().Slim():
			return search.Unheard(what)
		case len(reached) > 0:
			return fmt.Errorf("%w; too few members could be reached, so this node's board may be out of date", err)
		default:
			return outOfDate(err)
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
		return err == nil && liveChain(b, stages[0]) && !q.needsNews(q.state.View(), stages[0])
	}
	// A name or a version's number can be dealt again, and a record cannot.
	_, notCID := board.ParseCID(req.Version)
	err = q.fetchAndLook(ctx, opts, strconv.Quote(req.Stage), found, func() (_ doubt, err error) {
		v := q.state.View()
		stage, err = v.Lookup(req.Stage, req.Version)
		switch retired := errors.Is(err, api.StageRetired); {
		case err == nil && liveChain(v.Board, stage), notCID == nil && (err == nil || retired):
			return certain, err
		case retired && !v.Slim() && !v.DealtAgain(req.Stage, req.Version):
			return revoked, err
		}
		return missing, err
	})
	return stage, err
}

// liveChain reports whether none of the stages that open one is retired.
func liveChain(b *board.Board, stage *board.Stage) bool {
	return !slices.ContainsFunc(b.Chain(stage), func(s *board.Stage) bool { return !b.Live(s) })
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
	const what = "the file's safe"
	err = q.fetchAndLook(ctx, opts, what, found, func() (_ doubt, err error) {
		if goals, err = q.fileGoals(q.state.View(), stanzas); errors.Is(err, round.ErrUnknownCharter) || errors.Is(err, reason.SealedUnderVoid) {
			return missing, err
		}
		return certain, err
	})
	switch saidVoid := opts.search.SaidVoid(); {
	case !errors.Is(err, round.ErrUnknownCharter) || len(saidVoid) == 0 || q.state.View().Latest().LastSuccession() == nil:
	case opts.search.Enough(saidVoid):
		return nil, fault.Refused.Because(reason.SealedUnderVoid, api.Fields{}, "it was sealed under a charter that the council has voided, %s", board.CharterID(stanzas[0].Label.Charter).Short())
	case !opts.search.AllAnswered():
		return nil, opts.search.Unheard(what)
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
