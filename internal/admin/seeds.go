package admin

import (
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
	if plain == nil || err != nil {
		return nil, err
	}
	seed, err := msss.ParseShareSeed(plain)
	if err != nil {
		return nil, err
	}
	return &seed, nil
}

// For is Get, with an error that says whether the stages on b can do without the seed.
func (s Seeds) For(b *board.Board, epoch board.CID) (*msss.ShareSeed, error) {
	seed, err := s.Get(epoch)
	if err == nil {
		return seed, nil
	}
	if stage := beyondMembers(b, epoch); stage != nil {
		return nil, fault.Because(reason.ShareSeedInDoubt, api.Fields{Stage: stage.Name},
			"the members can no longer open %q, and the share seed, which is the last way to open it, cannot be read (%w)", stage.Name, err)
	}
	return nil, fault.Because(reason.ShareSeedUnreadable, api.Fields{}, "the share seed of epoch %s cannot be read (%w)", epoch, err)
}

func (s Seeds) eraseAllBut(keep board.CID) error {
	names, err := s.files.Names()
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return name == keep.String() }) {
		err = errors.Join(err, s.files.Erase(name))
	}
	return err
}

func hasRetired(b *board.Board, epoch *board.Epoch) bool {
	return slices.ContainsFunc(epoch.Members, func(m board.Node) bool { return b.Retired(m.ID()) })
}
