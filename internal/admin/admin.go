// Package admin carries out the dealer's operations. Package dealer plans them;
// this one syncs, opens what a plan needs, stores its records and hands them over.
package admin

import (
	"context"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Requester runs the rounds of a dealer that has forgotten a share seed, or has a proposal.
type Requester interface {
	// CollectAll gets enough shadows of each stage for open. The caller must call
	// done, also after an error, and say whether the rounds have served their purpose.
	CollectAll(ctx context.Context, stages []*board.Stage, why string, timeout *time.Duration) (
		open func(ctx context.Context, stage board.CID, previous msss.Link) (msss.Recovered, error), done func(finished bool), err error)
	// Endorse gets enough endorsements of a proposal. On success the caller must call done.
	Endorse(ctx context.Context, proposal round.Subject, why string, timeout *time.Duration) (_ []board.Endorsement, done func(finished bool), _ error)
	// ProposeByHand and EndorsedByHand are its two halves, for texts that people carry.
	ProposeByHand(ctx context.Context, proposal round.Subject, why string) (api.OfflineRequest, error)
	EndorsedByHand(ctx context.Context, answers []api.File) (proposal round.Subject, _ []board.Endorsement, done func(finished bool), _ error)
	// OpenRounds lists the rounds that can still collect shadows.
	OpenRounds() []*round.Request
	// Disown ends every open round of this node's key, and erases every reply key. It returns how many ended.
	Disown() (int, error)
}

// Admin is the dealer's part of a node. It is safe for concurrent use.
//
// Its turn admits one operation at a time, and comes before every other lock of
// the node: under it, it may call the state, the peers and the Requester. It
// gives the turn up while rounds wait.
type Admin struct {
	env       *part.Env
	state     *state.State
	peers     *peering.Peers
	requester Requester
	seeds     Seeds
	turn      work.Turnstile
}

// New returns the part. At any node but the dealer it refuses every operation.
func New(env *part.Env, s *state.State, peers *peering.Peers, requester Requester) *Admin {
	return &Admin{env, s, peers, requester, SeedsOf(env.Home, env.Identity), work.NewTurnstile()}
}

func (a *Admin) takeTurn(ctx context.Context) error {
	if err := a.state.View().Replaced(); err != nil {
		return err
	}
	return a.takeTurnEvenIfReplaced(ctx)
}

func (a *Admin) takeTurnEvenIfReplaced(ctx context.Context) error {
	if v := a.state.View(); !v.IsDealer() && v.Replaced() == nil {
		name := v.Full.NameOf(a.env.ID())
		return fault.Input.Because(reason.NotDealer, api.Fields{Node: name}, "only the dealer can do that, and this home is that of %s", name)
	}
	if err := a.env.Writable(); err != nil {
		return err
	}
	return a.turn.Enter(ctx)
}

// Warnings says what the dealer's operator should know.
func (a *Admin) Warnings(v *state.View) ([]error, error) {
	if !v.IsDealer() && v.Replaced() == nil {
		return nil, nil
	}
	var warnings []error
	warn := func(why api.Reason, format string, args ...any) {
		warnings = append(warnings, fault.Because(why, api.Fields{}, format, args...))
	}
	seeds, err := a.seeds.files.Names()
	if len(seeds) > 0 {
		warn(reason.HoldsShareSeed, "this home holds a share seed, and can open every secret dealt from it without the members")
	}
	if !v.IsDealer() {
		return warnings, err
	}
	if open := len(a.requester.OpenRounds()); open > 0 {
		warn(reason.HoldsOpenRounds, "this home has %s, and can collect what is approved for them", describe.Count(open, "open round"))
	}
	current := v.Board.Current()
	if unadopted := len(v.Unadopted()); unadopted > 0 {
		warn(reason.Unadopted, "the board has %s that this dealer did not write", describe.Count(unadopted, "record"))
	} else if v.Adopted(current.CID) || hasRetired(v.Board, current.Epoch) {
		warn(reason.RefreshDue, "the current epoch is adopted or has a retired member")
	}
	return warnings, err
}
