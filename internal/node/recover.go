package node

import (
	"context"
	"errors"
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

// errMoved ends a round whose name has come to mean another stage.
var errMoved = errors.New("the name now means another stage")

// Recover opens a stage, and first those that it follows.
func (n *Node) Recover(ctx context.Context, req api.RecoverRequest) (secret api.Secret, err error) {
	opts, err := parseRecover(req)
	if err != nil {
		return api.Secret{}, err
	}
	defer func() { n.observeRecovery(err, time.Since(opts.began)) }()
	ctx, stop := n.untilClosing(ctx)
	defer stop()
	for {
		stage, err := n.findStage(ctx, req, opts)
		if err != nil {
			return api.Secret{}, err
		}
		opts.moved = func(b *board.Board) bool {
			found, err := b.Lookup(req.Stage, req.Version)
			return err == nil && found[0].CID != stage.CID
		}
		if secret, err := n.recoverChain(ctx, stage, opts); !errors.Is(err, errMoved) {
			return secret, err
		}
	}
}

func parseRecover(req api.RecoverRequest) (collectOptions, error) {
	opts := collectOptions{roundTerms: roundTerms{reason: req.Reason, life: req.Expires}, from: req.From, timeout: req.Timeout, keepOpen: req.KeepOpen, began: time.Now()}
	var err error
	switch {
	case req.Timeout != nil && *req.Timeout < 0:
		err = errors.New("--timeout cannot be negative; 0 waits for ever")
	case req.Expires < 0 || req.Expires > round.MaxLife:
		err = errors.New("--expires must be within 30 days")
	case len(req.Reason) > round.MaxReason:
		err = fmt.Errorf("a reason of %d bytes is over the limit of 1 KiB: shorten it", len(req.Reason))
	default:
		if err = board.CheckStageName(req.Stage); err == nil {
			opts.way, err = parseWay(req.Way)
		}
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

// untilClosing ends a context when the node closes, with api.ErrClosing as its cause.
func (n *Node) untilClosing(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(n.ctx, func() { cancel(api.ErrClosing) })
	return ctx, func() {
		unhook()
		cancel(nil)
	}
}

// lookup finds a live stage on the board as it is.
func lookup(b *board.Board, name, version string) (*board.Stage, error) {
	found, err := b.Lookup(name, version)
	if missing, ok := errors.AsType[*board.LookupError](err); ok && missing.Retired {
		return nil, fault.Refused.Wrap(err)
	} else if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	return found[0], nil
}

// findStage finds the stage that a request means, and syncs where this node's
// board may be too old to say.
func (n *Node) findStage(ctx context.Context, req api.RecoverRequest, opts collectOptions) (*board.Stage, error) {
	v := n.view()
	stage, err := lookup(v.board, req.Stage, req.Version)
	if err == nil && !n.needsNews(v.board, stage) || len(v.pins) > 0 {
		return stage, err
	}
	syncing := ctx
	if deadline := opts.deadline(opts.began, time.Time{}); !deadline.IsZero() {
		var cancel context.CancelFunc
		syncing, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	missing := err != nil
	found := func(b *board.Board) bool {
		_, err := b.Lookup(req.Stage, req.Version)
		return missing && err == nil
	}
	for {
		heard := len(n.syncUntil(syncing, found)) > 0 || len(n.otherMembers(v.board)) == 0
		stage, err = lookup(n.view().board, req.Stage, req.Version)
		switch {
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case heard || fault.KindOf(err) != fault.Input:
			return stage, err
		case !pause(syncing, 250*time.Millisecond) && ctx.Err() == nil: // the network may yet come up
			return nil, fmt.Errorf("%w; no member could be reached, so this node's board may be out of date", err)
		}
	}
}

// needsNews reports whether a round could go wrong on an old view with no
// member to correct it: a veto held here may have been lifted, and a member
// that is its own quorum hears of no replacement.
func (n *Node) needsNews(b *board.Board, stage *board.Stage) bool {
	return slices.ContainsFunc(b.Chain(stage), func(s *board.Stage) bool {
		return n.view().ledger.VetoOn(b, s, n.id()) != nil || !n.serve && s.Threshold == 1 && b.EpochOf(s).Index(n.id()) != 0
	})
}

func (n *Node) recoverChain(ctx context.Context, stage *board.Stage, opts collectOptions) (secret api.Secret, err error) {
	// Earlier rounds stay open until the last succeeds, so that an interruption
	// loses no approval.
	var rounds []*ownRound
	defer func() { n.release(err == nil && !opts.keepOpen || errors.Is(err, errMoved), rounds...) }()
	var opened msss.Recovered
	for _, link := range n.view().full.Chain(stage) {
		c, err := n.collect(ctx, link, opts)
		if err == nil {
			rounds = append(rounds, c.ownRound)
			opened, err = c.open(ctx, opened.Link)
		}
		if err != nil && link != stage {
			return api.Secret{}, fmt.Errorf("%q comes after %q: %w", stage.Name, link.Name, err)
		} else if err != nil {
			return api.Secret{}, err
		}
	}
	return n.secretOf(stage, opened, rounds, opts), nil
}

func (n *Node) secretOf(stage *board.Stage, opened msss.Recovered, rounds []*ownRound, opts collectOptions) api.Secret {
	secret := api.Secret{Stage: stage.Name, Version: stage.Version, Bundle: stage.Kind == board.Bundle, Data: opened.Secret, OpenRounds: []string{}}
	for _, r := range rounds {
		if opts.keepOpen && n.isKept(r) {
			secret.OpenRounds = append(secret.OpenRounds, r.request.ID().String())
		}
	}
	return secret
}

// open recovers the secret from enough shadows, and warns of what went wrong on the way.
func (c *collection) open(ctx context.Context, previous msss.Link) (msss.Recovered, error) {
	seats := c.requester.Seats()
	for _, seat := range seats {
		if seat.Standing == round.Wrong || seat.Status.Why == round.DealerFault {
			c.node.warn(ctx, "%s, on %q: %s", seat.Member.Name, c.stage.Name, seat.Phrase(c.request.ID()))
		}
	}
	opened, err := c.requester.Open(previous)
	if errors.Is(err, msss.ErrDealer) {
		return opened, fault.Unverified.Errorf("%q does not open, although every shadow matches its commitment (%w); other members, chosen with --from, may still open it", c.stage.Name, err)
	} else if err != nil {
		return opened, err
	}
	if len(opened.Inconsistent) > 0 {
		var affected []string
		for _, index := range opened.Inconsistent {
			affected = append(affected, seats[index-1].Member.Name)
		}
		c.node.warn(ctx, "the secret is verified, but the dealer dealt %q inconsistently: the shadows of %s cannot open it; have it run `msssd dealer redeal %s`",
			c.stage.Name, strings.Join(affected, ", "), c.stage.Name)
	}
	return opened, nil
}

// warn tells the user, and a daemon's log too.
func (n *Node) warn(ctx context.Context, format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	progress.Report(ctx, api.Progress{Warning: message})
	if n.serve {
		n.log.Warn(message)
	}
}

func note(ctx context.Context, format string, args ...any) {
	progress.Report(ctx, api.Progress{Note: fmt.Sprintf(format, args...)})
}

func (n *Node) observeRecovery(err error, took time.Duration) {
	if n.observer == nil {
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
	n.observer.Asked(outcome, took)
}
