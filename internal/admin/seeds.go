package admin

import (
	"context"
	"errors"
	"slices"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/ownfiles"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Seeds are the share seeds in a dealer's home, one for each epoch that it has not forgotten.
type Seeds struct{ files ownfiles.Files }

// SeedsOf returns the share seeds of a home.
func SeedsOf(h home.Home, identity *keys.Identity) Seeds {
	return Seeds{ownfiles.ShareSeeds(h, identity)}
}

// Put stores the share seed of an epoch.
func (s Seeds) Put(epoch board.CID, seed msss.ShareSeed) error {
	return s.files.Seal(epoch.String(), seed.Bytes())
}

// Get returns the share seed of an epoch, or nil if it is forgotten.
func (s Seeds) Get(epoch board.CID) (*msss.ShareSeed, error) {
	plain, err := s.files.Open(epoch.String())
	if plain == nil && err == nil {
		return nil, nil
	}
	var seed msss.ShareSeed
	if err == nil {
		seed, err = msss.ParseShareSeed(plain)
	}
	if err != nil {
		return nil, fault.Because(reason.ShareSeedUnreadable, api.Fields{}, "the share seed of epoch %s cannot be read (%w)", epoch, err)
	}
	return &seed, nil
}

func (s Seeds) eraseAllBut(keep board.CID) error {
	names, err := s.files.Names()
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return name == keep.String() }) {
		err = errors.Join(err, s.files.Erase(name))
	}
	return err
}

// lastWayTo returns a live stage that its members can no longer open and one of
// the seeds can, or nil.
func (s Seeds) lastWayTo(b *board.Board) *board.Stage {
	for _, e := range b.Epochs() {
		if !hasRetired(b, e.Epoch) {
			continue
		}
		if seed, _ := s.Get(e.CID); seed == nil { // one that cannot be read opens nothing
			continue
		}
		for _, stage := range b.Stages() {
			if stage.Epoch == e.CID && b.QuorumOf(stage).OutOfReach(b.Retired) {
				return stage
			}
		}
	}
	return nil
}

func hasRetired(b *board.Board, epoch *board.Epoch) bool {
	return slices.ContainsFunc(epoch.Members, func(m board.Node) bool { return b.Retired(m.ID()) })
}

// Forget erases all that lets this home open a stage without the members.
func (o Operations) Forget(ctx context.Context, _ api.None) (api.Forgotten, error) {
	a := o.a
	if err := a.takeTurn(ctx); err != nil {
		return api.Forgotten{}, err
	}
	defer a.turn.Leave()
	if s := a.seeds.lastWayTo(a.state.View().Full); s != nil {
		return api.Forgotten{}, fault.Refused.Because(reason.ShareSeedNeeded, api.Fields{Stage: s.Name},
			"too few members of %q are left, so the share seed is the last way to open it; nothing was erased", s.Name)
	}
	names, err := a.seeds.files.Names()
	if err == nil {
		err = a.seeds.files.EraseAll()
	}
	if err == nil {
		// An open round holds approvals, and its key would collect them.
		err = a.requester.CancelAll()
	}
	if err != nil {
		return api.Forgotten{}, err
	}
	b := a.state.View().Board
	for _, s := range b.Stages() {
		if s.Policy.Auto && b.Allows(s, a.env.ID()) {
			a.env.Warn(ctx, fault.Because(reason.DealerUnattended, api.Fields{Stage: s.Name},
				"%q allows the dealer with no approval, so this home can still recover it from the members", s.Name))
		}
	}
	return api.Forgotten{ShareSeeds: len(names)}, nil
}
