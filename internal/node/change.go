package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// operation is one change that the dealer makes to the board.
type operation struct {
	plan func(dealer.Desk) (*dealer.Plan, error)
	// reason and timeout are for the rounds that open stages.
	reason  string
	timeout *time.Duration
	dryRun  bool
	// movesAll says that no live stage stays in an older epoch.
	movesAll bool
}

func (n *Node) enterDealing(ctx context.Context) error {
	if b := n.view().full; !n.isDealer(b) {
		return fault.Input.Errorf("only the dealer can do that, and this home is that of %s: give the dealer's with --home", b.NameOf(n.id()))
	}
	if n.readOnly {
		return n.errReadOnly()
	}
	return n.dealing.enter(ctx)
}

// changeBoard syncs, plans, opens, writes and hands over, in that order.
func (n *Node) changeBoard(ctx context.Context, op operation) (api.Change, error) {
	ctx, stop := n.untilClosing(ctx)
	defer stop()
	if err := n.enterDealing(ctx); err != nil {
		return api.Change{}, err
	}
	leave := sync.OnceFunc(n.dealing.leave)
	defer func() { leave() }()
	reached := n.syncAll(ctx)
	desk, err := n.desk(n.view())
	if err != nil {
		return api.Change{}, err
	}
	plan, err := op.plan(desk)
	if errors.Is(err, dealer.ErrRefreshFirst) {
		return api.Change{}, fault.Refused.Wrap(err)
	} else if err != nil {
		return api.Change{}, fault.Input.Wrap(err)
	}
	change := api.Change{
		Summary: plan.Summary, Warnings: append([]string{}, plan.Warnings...), Records: []string{},
		Dealt: []api.Stage{}, Retired: []api.Retirement{}, Spread: api.Spread{Holders: []string{}, Missing: []string{}},
	}
	if len(reached) == 0 && desk.ShareSeed == nil {
		change.Warnings = append(change.Warnings, "no member could be reached; if this dealer was restored from an old board, it is writing without the records that came after, so import a member's export first")
	}
	if op.dryRun {
		_, forgotten, err := n.seedsFor(desk.Board, plan.Opens())
		if len(forgotten) > 0 {
			change.Summary = append(change.Summary, fmt.Sprintf("first ask the members for %s, since this dealer has no share seed for that", count(len(forgotten), "stage")))
		}
		return change, err
	}

	// Rounds can wait for days, and expelling a member must not wait behind them.
	// If the board changes meanwhile, this operation writes nothing.
	opened, rounds, err := n.openStages(ctx, desk.Board, plan.Opens(), op, leave)
	var records []*board.Record
	defer func() { n.release(records != nil, rounds...) }()
	if err == nil && len(rounds) > 0 {
		if err = n.dealing.enter(ctx); err == nil {
			leave = n.dealing.leave
		}
	}
	if err != nil {
		return api.Change{}, fmt.Errorf("nothing was written, because %w", err)
	}

	// Those about to be retired stay within reach until they have been told: an
	// honest leaver then stops serving the old stages.
	n.update(func(v *view) { v.leaving = reached })
	defer func() {
		n.update(func(v *view) { v.leaving = nil })
		n.admitRoster()
	}()
	if records, err = n.carryOut(ctx, desk.Board, plan, opened, op); err != nil {
		return api.Change{}, err
	}
	n.gossipRecords(records)
	n.describeChange(&change, records, n.handOver(ctx, desk.Board, reached))
	return change, nil
}

// desk refuses a dealer that must not write.
func (n *Node) desk(v *view) (dealer.Desk, error) {
	if len(v.pins) > 0 {
		return dealer.Desk{}, fault.Refused.Errorf("this board is pinned, and a dealer writes only on the whole board: run `msssd board unpin`")
	}
	if err := refuseUnadopted(v); err != nil {
		return dealer.Desk{}, err
	}
	epoch := v.board.Current().CID
	seed, err := n.shareSeed(epoch)
	return dealer.Desk{Board: v.board, ShareSeed: seed, Adopted: v.foreign[epoch] == store.Adopted}, err
}

// carryOut stores a plan's records in one transaction.
func (n *Node) carryOut(ctx context.Context, b *board.Board, plan *dealer.Plan, opened map[board.CID]msss.Recovered, op operation) ([]*board.Record, error) {
	epoch, err := n.records.Raw(b.Current().CID)
	if err != nil {
		return nil, err
	}
	tx, err := plan.Write(dealer.Materials{Dealer: n.identity, Now: time.Now(), CurrentEpoch: epoch, Opened: opened, Progress: counter(ctx, "dealt")})
	if err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}

	forget := n.view().config.Dealer.ForgetAfterDeal
	if tx.Epoch != nil && !forget {
		if err := putShareSeed(n.home, n.identity, *tx.Epoch, tx.ShareSeed); err != nil {
			return nil, err
		}
	}
	if err := n.writeRecords(b, tx.Records); err != nil {
		return nil, err
	}
	var unerased error
	switch {
	case forget && n.onlyBySeed() != nil:
		n.warn(ctx, "the share seed is kept, since it is the last way to open %q: run `msssd dealer refresh`", n.onlyBySeed().Name)
	case forget:
		unerased = n.home.ShareSeeds().EraseAll()
	case op.movesAll:
		unerased = n.eraseShareSeeds(*tx.Epoch)
	}
	if unerased != nil {
		n.warn(ctx, "the change is stored, but an old share seed is not erased (%v): run `msssd dealer forget`", unerased)
	}
	return tx.Records, nil
}

// counter reports the progress of work on many stages, about every tenth of it.
func counter(ctx context.Context, verb string) func(done, total int) {
	return func(done, total int) {
		const many = 20
		if total >= many && (done%(total/10) == 0 || done == total) {
			note(ctx, "%s %d of %d stages", verb, done, total)
		}
	}
}

// handOver pushes the records beyond before to the members that the last sync
// reached or that have connected since, and returns those that stored them.
func (n *Node) handOver(ctx context.Context, before *board.Board, reached []board.Node) []board.Node {
	var peers []board.Node
	for _, member := range n.otherMembers(before) {
		if includes(reached, member) || n.connected(member) {
			peers = append(peers, member)
		}
	}
	failures := eachPeer(ctx, peers, func(ctx context.Context, peer board.Node) error {
		if !includes(reached, peer) {
			return n.syncWith(ctx, keyOf(peer), patience{hello: n.dialPatience(len(peers)) / 4, stall: commandStall})
		}
		x, done := n.exchangeWith(ctx, keyOf(peer), commandStall)
		defer done()
		return x.pushRecords(n.view().full.Beyond(before.Heads()))
	})
	var holders []board.Node
	for i, err := range failures {
		if err == nil {
			holders = append(holders, peers[i])
		}
	}
	return holders
}

func includes(nodes []board.Node, node board.Node) bool {
	return slices.ContainsFunc(nodes, func(other board.Node) bool { return other.ID() == node.ID() })
}

func (n *Node) describeChange(change *api.Change, records []*board.Record, holders []board.Node) {
	b := n.view().full
	change.Spread = spread(b, b.Current().Epoch, holders)
	for _, record := range records {
		e := b.Entry(record.CID())
		change.Records = append(change.Records, e.CID.String())
		if e.Stage != nil {
			change.Dealt = append(change.Dealt, describeStage(b, e.Stage))
		}
		if missing := change.Spread.Missing; len(e.Retires.Nodes) > 0 && len(missing) > 0 {
			change.Warnings = append(change.Warnings, "the retirement of a node binds only the members that hold it; it is not yet in force at "+strings.Join(missing, ", "))
		}
		for _, context := range e.Retires.Stages {
			s := b.StageOf(context)
			members := b.EpochOf(s).Members
			r := api.Retirement{Stage: s.Name, Version: s.Version, CID: s.CID.String(), Needed: len(members) - s.Threshold + 1}
			for _, member := range members {
				if includes(holders, member) {
					r.Holders++
				}
			}
			r.InForce = r.Holders >= r.Needed
			change.Retired = append(change.Retired, r)
		}
	}
}

// spread splits an epoch's members, less the retired, by whether they are among holders.
func spread(b *board.Board, epoch *board.Epoch, holders []board.Node) api.Spread {
	s := api.Spread{Holders: []string{}, Missing: []string{}}
	for _, member := range epoch.Members {
		switch {
		case b.Retired(member.ID()):
		case includes(holders, member):
			s.Holders = append(s.Holders, member.Name)
		default:
			s.Missing = append(s.Missing, member.Name)
		}
	}
	return s
}
