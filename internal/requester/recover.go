package requester

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
)

// Recover opens a stage, and first those that it follows.
func (o Operations) Recover(ctx context.Context, req api.RecoverRequest) (secret api.Secret, err error) {
	q := o.q
	opts, err := parseRecover(req)
	if err != nil {
		return api.Secret{}, err
	}
	defer func() { q.observe(err, time.Since(opts.began)) }()
	ctx, stop := q.env.Life.Bind(ctx)
	defer stop()
	var endSearch func()
	opts.search, endSearch = q.search(ctx, board.Want{Stage: req.Stage, Version: req.Version})
	defer endSearch()
	var doubted board.CID
	for {
		stage, err := q.findStage(ctx, req, opts.options)
		if err != nil {
			return api.Secret{}, err
		}
		opts.moved = func(b *board.Board) bool {
			found, err := b.Lookup(req.Stage, req.Version)
			return err == nil && found[0].CID != stage.CID
		}
		secret, failed, err := q.openChain(ctx, stage, opts, func(link stageGoal) (*collection, error) { return q.collect(ctx, link, opts.options) })
		switch {
		case errors.Is(err, errMoved):
		case errors.Is(err, api.StageRetired) && opts.search != nil && doubted != stage.CID:
			// One member may have shown the retirement without what took its place.
			doubted = stage.CID
			opts.search.Renew()
		case err != nil && failed != stage:
			return api.Secret{}, fmt.Errorf("%q comes after %q: %w", stage.Name, failed.Name, err)
		default:
			return secret, err
		}
	}
}

// FindStage does what Recover does before its first round.
func (o Operations) FindStage(ctx context.Context, req api.RecoverRequest) (api.Stage, error) {
	q := o.q
	opts, err := parseRecover(req)
	if err != nil {
		return api.Stage{}, err
	}
	ctx, stop := q.env.Life.Bind(ctx)
	defer stop()
	var endSearch func()
	opts.search, endSearch = q.search(ctx, board.Want{Stage: req.Stage, Version: req.Version})
	defer endSearch()
	for {
		stage, err := q.findStage(ctx, req, opts.options)
		if err != nil {
			return api.Stage{}, err
		}
		if b := q.state.View().Latest(); b.Stage(stage.CID) != nil { // or a succession has just emptied the excerpt
			return describe.Stage(b, stage), nil
		}
	}
}

func parseRecover(req api.RecoverRequest) (opts stageOptions, err error) {
	opts.from, opts.keepOpen = req.From, req.KeepOpen
	if opts.options, err = parseOptions(req.Reason, req.Expires, req.Timeout); err == nil {
		err = board.CheckStageName(req.Stage)
	}
	if err == nil {
		opts.way, err = parseWay(req.Way)
	}
	return opts, fault.Input.Wrap(err)
}

func parseWay(name string) (msss.Way, error) {
	if name == "" {
		return msss.WayAuto, nil
	}
	way, err := msss.ParseWay(name)
	return way, fault.Input.Wrap(err)
}

// findStage finds the stage that a request means, and syncs where this node's
// board may be too old to say.
func (q *Requester) findStage(ctx context.Context, req api.RecoverRequest, opts options) (*board.Stage, error) {
	if opts.search != nil {
		return q.fetchStage(ctx, req, opts)
	}
	v := q.state.View()
	stage, err := v.Lookup(req.Stage, req.Version)
	if err == nil && !q.needsNews(v, stage) || len(v.Pins) > 0 {
		return stage, err
	}
	missing := err != nil
	found := func(b *board.Board) bool {
		_, err := b.Lookup(req.Stage, req.Version)
		return missing && err == nil
	}
	err = q.lookAfterSync(ctx, opts, found, func() (missing bool, err error) {
		stage, err = q.state.View().Lookup(req.Stage, req.Version)
		return fault.KindOf(err) == fault.Input, err
	})
	return stage, err
}

// lookAfterSync syncs until found or done, and returns what look then says. While
// that misses something and no member was reached, it tries again.
func (q *Requester) lookAfterSync(ctx context.Context, opts options, found func(*board.Board) bool, look func() (missing bool, err error)) error {
	syncing, cancel := opts.untilDeadline(ctx)
	defer cancel()
	for {
		heard := len(q.peers.SyncUntil(syncing, found)) > 0 || len(q.state.View().OtherMembers()) == 0
		switch missing, err := look(); {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case heard || !missing:
			return err
		case !work.Pause(syncing, 250*time.Millisecond) && ctx.Err() == nil: // the network may yet come up
			return outOfDate(err)
		}
	}
}

func outOfDate(err error) error {
	return fmt.Errorf("%w; no member could be reached, so this node's board may be out of date", err)
}

// needsNews reports whether a round could go wrong on an old view with no
// member to correct it: a veto held here may have been lifted, and a member
// that is its own quorum hears of no replacement.
func (q *Requester) needsNews(v *state.View, stage *board.Stage) bool {
	self := q.env.ID()
	return slices.ContainsFunc(v.Board.Chain(stage), func(s *board.Stage) bool {
		return v.Ledger.VetoOn(v.Board, s, self) != nil || v.MayBeOverturned(v.Board.QuorumOf(s)) ||
			!q.env.Daemon && v.Board.QuorumOf(s).Satisfied(func(id keys.ID) bool { return id == self })
	})
}

// openChain opens each stage of a chain from the shadows that gather gets. With
// an error it returns the stage that failed.
func (q *Requester) openChain(ctx context.Context, stage *board.Stage, opts stageOptions, gather func(stageGoal) (*collection, error)) (secret api.Secret, failed *board.Stage, err error) {
	// Earlier rounds stay open until the last succeeds, so that an interruption
	// loses no approval.
	var rounds []*ownRound
	var collected []*collection
	defer func() { q.giveBack(err == nil && !opts.keepOpen || errors.Is(err, errMoved), rounds...) }()
	var opened msss.Recovered
	b := q.state.View().Latest()
	if b.Stage(stage.CID) == nil && opts.search != nil { // a succession has just emptied the excerpt
		return api.Secret{}, stage, errMoved
	}
	for _, link := range b.Chain(stage) {
		g, err := q.stageGoal(link, opts)
		if err != nil {
			return api.Secret{}, link, err
		}
		c, err := gather(g)
		if err != nil {
			return api.Secret{}, link, err
		}
		rounds, collected = append(rounds, c.ownRound), append(collected, c)
		if opened, err = openStage(ctx, c, opened.Link); err != nil {
			return api.Secret{}, link, err
		}
	}
	secret = api.Secret{Stage: stage.Name, Version: stage.Version, Bundle: stage.Kind == board.Bundle, Data: opened.Secret, OpenRounds: []string{}}
	for _, c := range collected {
		if opts.keepOpen && c.leftToEnd() {
			secret.OpenRounds = append(secret.OpenRounds, c.request.ID().String())
		}
	}
	return secret, nil, nil
}

func (q *Requester) observe(err error, took time.Duration) {
	if q.env.Observer == nil {
		return
	}
	outcome := "failed"
	switch kind := fault.KindOf(err); {
	case err == nil:
		outcome = "recovered"
	case kind == fault.NoQuorum:
		outcome = "no-quorum"
	case kind == fault.Refused:
		outcome = "refused"
	case kind == fault.Unverified:
		outcome = "unverified"
	}
	q.env.Observer.Asked(outcome, took)
}
