package admin

import (
	"context"
	"slices"
	"strings"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Forget erases all that lets this home open a stage without the members.
func (o Operations) Forget(ctx context.Context, _ api.None) (api.Forgotten, error) {
	a := o.a
	if err := a.takeTurnEvenIfReplaced(ctx); err != nil {
		return api.Forgotten{}, err
	}
	defer a.turn.Leave()
	// The members know of rounds that an earlier copy of this home has opened.
	var reached []board.Node
	if a.state.View().IsDealer() {
		reached = a.peers.SyncAll(ctx)
	}
	if err := a.seeds.checkErasable(a.state.View()); err != nil {
		return api.Forgotten{}, fault.Refused.Errorf("nothing was erased, because %w", err)
	}
	names, err := a.seeds.files.Names()
	if err == nil {
		err = a.seeds.files.EraseAll()
	}
	if err != nil {
		return api.Forgotten{}, err
	}
	forgotten := api.Forgotten{ShareSeeds: len(names)}
	// An open round holds approvals, and its key would collect them.
	if forgotten.Rounds, err = a.requester.Disown(); err != nil {
		return api.Forgotten{}, err
	}
	if !a.state.View().IsDealer() { // no member answers a dealer that was replaced
		return forgotten, nil
	}
	forgotten.Untold = a.tellOfEnds(ctx, reached)

	b := a.state.View().Board
	for _, s := range b.Stages() {
		if s.Policy.Auto && b.Allows(s, a.env.ID()) {
			a.env.Warn(ctx, fault.Because(reason.DealerUnattended, api.Fields{Stage: s.Name},
				"%q allows the dealer with no approval, so this home can still recover it from the members", s.Name))
		}
	}
	return forgotten, nil
}

// tellOfEnds hands the members the ends of this key's rounds, those of an earlier
// try too. It warns of the members that may still hold one open, and returns their names.
func (a *Admin) tellOfEnds(ctx context.Context, reached []board.Node) (untold []string) {
	v := a.state.View()
	ends := slices.DeleteFunc(v.Ledger.Notices(v.Full, time.Now()), func(n round.Notice) bool {
		_, isEnd := n.(*round.End)
		return !isEnd || n.Author() != a.env.ID()
	})
	fact := "%s could not be told that this dealer's rounds have ended; until they hear it, an earlier copy of this home can collect what they approved"
	switch {
	case len(ends) > 0:
		reached = a.peers.Deliver(ctx, ends)
	case len(reached) > 0: // every member hears of a round that waits
		return nil
	default:
		fact = "%s could not be asked whether an earlier copy of this home has left a round open"
	}
	if untold = v.MembersBesides(reached); len(untold) > 0 {
		a.env.Warn(ctx, fault.Because(reason.MembersUntold, api.Fields{}, fact, strings.Join(untold, ", ")))
	}
	return untold
}

// eraseSeeds erases, after a change, all share seeds or all but that of the epoch which it opened.
func (a *Admin) eraseSeeds(ctx context.Context, current *board.CID, all bool) {
	if err := a.seeds.checkErasable(a.state.View()); err != nil {
		a.env.Warn(ctx, fault.Because(reason.ShareSeedKept, api.Fields{}, "the share seed is kept, because %w", err))
		return
	}
	var err error
	if all {
		err = a.seeds.files.EraseAll()
	} else {
		err = a.seeds.eraseAllBut(*current)
	}
	if err != nil {
		a.env.Warn(ctx, fault.Because(reason.ShareSeedUnerased, api.Fields{}, "the change is stored, but an old share seed is not erased (%w)", err))
	}
}

// checkErasable refuses if a share seed is, or may be, the last way to open a stage.
func (s Seeds) checkErasable(v *state.View) error {
	names, err := s.files.Names()
	if err != nil || len(names) == 0 {
		return err
	}
	b := v.Full
	for _, name := range names {
		if epoch, err := board.ParseCID(name); err == nil && v.Restored && !b.Holds(epoch) {
			return fault.Because(reason.ShareSeedAhead, api.Fields{}, "this restored dealer holds the share seed of an epoch that its board lacks, and cannot tell whether a stage needs it")
		}
	}
	for _, e := range b.Epochs() {
		if !slices.Contains(names, e.CID.String()) {
			continue
		}
		stage := beyondMembers(b, e.CID)
		if stage == nil {
			continue
		}
		if seed, err := s.For(b, e.CID); err != nil {
			return err
		} else if seed != nil {
			return fault.Because(reason.ShareSeedNeeded, api.Fields{Stage: stage.Name}, "the members can no longer open %q, so the share seed is the last way to open it", stage.Name)
		}
	}
	return nil
}

// beyondMembers returns a live stage that no round can open for want of a stage
// of this epoch: itself, or one that it follows.
func beyondMembers(b *board.Board, epoch board.CID) *board.Stage {
	for _, stage := range b.Stages() {
		for _, link := range b.Chain(stage) {
			if link.Epoch == epoch && (!b.Live(link) || b.QuorumOf(link).OutOfReach(b.Retired)) {
				return stage
			}
		}
	}
	return nil
}
