package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/progress"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// operation is one change that the dealer makes to the board.
type operation struct {
	plan func(dealer.Desk) (*dealer.Plan, error)
	// why and timeout are for the rounds that open stages.
	why     string
	timeout *time.Duration
	dryRun  bool
	// unseenOK lets the first record of a new kind past members whose version was never seen.
	unseenOK bool
	// shortOK lets it leave an open charter short of its quorum.
	shortOK bool
	// endorsements are those of a charter that follows others.
	endorsements []board.Endorsement
	// movesAll says that no live stage stays in an older epoch.
	movesAll bool
}

// changeBoard syncs, plans, opens, writes and hands over, in that order.
func (a *Admin) changeBoard(ctx context.Context, op operation) (api.Change, error) {
	ctx, stop := a.env.Life.Bind(ctx)
	defer stop()
	began := time.Now()
	if err := a.takeTurn(ctx); err != nil {
		return api.Change{}, err
	}
	leave := sync.OnceFunc(a.turn.Leave)
	defer func() { leave() }()
	reached := a.peers.SyncAll(ctx)
	base := a.state.View()
	plan, warnings, err := a.plan(base, op, len(reached) > 0)
	if err != nil {
		return api.Change{}, err
	}
	change := api.Change{
		Summary: plan.Summary, Records: []string{},
		Dealt: []api.Stage{}, Retired: []api.Retirement{}, Spread: api.Spread{Holders: []string{}, Missing: []string{}},
	}
	change.Warnings, change.Problems = a.env.Word(warnings)
	o, err := a.newOpener(base.Board, plan.Opens())
	switch {
	case op.dryRun && err == nil && len(o.forgotten) > 0:
		change.Summary = append(change.Summary, fmt.Sprintf("first ask the members for %s, since this dealer has no share seed for that", describe.Count(len(o.forgotten), "stage")))
		return change, nil
	case op.dryRun:
		return change, err
	case err != nil:
		return api.Change{}, nothingWritten(err)
	}

	var records []*board.Record
	if len(o.forgotten) > 0 {
		// Rounds can wait for days, and expelling a member must not wait behind them.
		// If the board changes meanwhile, this operation writes nothing.
		leave()
		part.Note(ctx, "this dealer has no share seed for %s, so it asks the members", describe.Count(len(o.forgotten), "stage"))
		var done func(finished bool)
		o.fromShadows, done, err = a.requester.CollectAll(ctx, o.forgotten, op.why, timeLeft(op.timeout, began))
		defer func() { done(records != nil) }()
		if err == nil {
			err = a.turn.Enter(ctx)
		}
		if err != nil {
			return api.Change{}, nothingWritten(err)
		}
		leave = a.turn.Leave
	}
	opened, err := o.openAll(ctx)
	if err != nil {
		return api.Change{}, nothingWritten(err)
	}

	// Those about to be retired stay within reach until they have been told: an
	// honest leaver then stops serving the old stages.
	a.peers.KeepInReach(reached)
	defer a.peers.KeepInReach(nil)
	if records, err = a.write(ctx, base.Board, plan, opened, op); err != nil {
		return api.Change{}, err
	}
	a.peers.GossipRecords(state.BytesOf(records))
	holders := a.peers.HandOver(ctx, base, reached)
	warnings = append(warnings, a.describeChange(ctx, &change, records, holders)...)
	warnings = append(warnings, a.nameStranded(ctx, &change, base, holders, o.forgotten)...)
	change.Warnings, change.Problems = a.env.Word(warnings)
	return change, nil
}

// timeLeft takes the first sync off a timeout. It leaves the rounds half at least,
// so that a member which is down cannot use it all up.
func timeLeft(timeout *time.Duration, began time.Time) *time.Duration {
	if timeout == nil || *timeout <= 0 {
		return timeout
	}
	return new(max(*timeout-time.Since(began), (*timeout+1)/2))
}

func nothingWritten(err error) error { return fmt.Errorf("nothing was written, because %w", err) }

func refuseWriting(v *state.View) error {
	if len(v.Pins) > 0 {
		return fault.Refused.Because(reason.DealerPinned, api.Fields{}, "this board is pinned, and a dealer writes only on the whole board")
	}
	return cmp.Or(v.Replaced(), v.NeedsUpgrade(), refuseUnadopted(v))
}

// plan refuses a dealer that must not write, and else returns the plan and its warnings.
func (a *Admin) plan(v *state.View, op operation, synced bool) (*dealer.Plan, []error, error) {
	if err := refuseWriting(v); err != nil {
		return nil, nil, err
	}
	epoch := v.Board.Current().CID
	seed, err := a.seeds.For(v.Board, epoch)
	if err != nil {
		return nil, nil, err
	}
	plan, err := op.plan(dealer.Desk{Board: v.Board, ShareSeed: seed, Adopted: v.Adopted(epoch)})
	if errors.Is(err, dealer.ErrRefreshFirst) {
		return nil, nil, fault.Refused.Wrap(err)
	} else if err != nil {
		return nil, nil, fault.Input.Wrap(err)
	}
	if err := refuseShort(plan); err != nil && !op.shortOK && !op.dryRun {
		return nil, nil, err
	}
	warnings := slices.Clone(plan.Problems)
	for _, kind := range plan.Operations() {
		lagging, err := Gate(v, kind, op.unseenOK)
		if err != nil {
			return nil, nil, err
		}
		warnings = append(warnings, lagging...)
	}
	if !synced && seed == nil {
		warnings = append(warnings, fault.Because(reason.DealerUnsynced, api.Fields{},
			"no member could be reached; if this dealer was restored from an old board, it is writing without the records that came after"))
	}
	if !synced && v.Board.LastLink() != nil {
		warnings = append(warnings, fault.Because(reason.MaybeReplaced, api.Fields{},
			"no member could be reached; if they are running, the council may have replaced this dealer, and then nothing that it writes counts"))
	}
	return plan, warnings, nil
}

// write stores a plan's records in one transaction, and erases the share seeds that must go.
func (a *Admin) write(ctx context.Context, b *board.Board, plan *dealer.Plan, opened map[board.CID]msss.Recovered, op operation) ([]*board.Record, error) {
	epoch, err := a.state.Records().Raw(b.Current().CID)
	if err != nil {
		return nil, err
	}
	tx, err := plan.Write(dealer.Materials{Dealer: a.env.Identity, Now: time.Now(), CurrentEpoch: epoch, Opened: opened, Endorsements: op.endorsements, Progress: counter(ctx, "dealt")})
	if err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	// Again by the records themselves: a plan may have failed to name a
	// kind, and a member may have gone back while rounds waited.
	for _, record := range tx.Records {
		if _, err := Gate(a.state.View(), record.Operation(), op.unseenOK); err != nil {
			return nil, err
		}
	}

	forget := a.state.View().Config.Dealer.ForgetAfterDeal
	if tx.Epoch != nil && !forget {
		if err := a.seeds.Put(*tx.Epoch, tx.ShareSeed); err != nil {
			return nil, err
		}
	}
	if err := a.state.Write(b, tx.Records); err != nil {
		return nil, err
	}
	if forget || op.movesAll {
		a.eraseSeeds(ctx, tx.Epoch, forget)
	}
	return tx.Records, nil
}

// counter reports the progress of work on many stages, about every tenth of it.
func counter(ctx context.Context, verb string) func(done, total int) {
	return func(done, total int) {
		const many = 20
		if total >= many && (done%(total/10) == 0 || done == total) {
			progress.Report(ctx, api.Progress{Note: fmt.Sprintf("%s %d of %d stages", verb, done, total), Passing: true})
		}
	}
}
