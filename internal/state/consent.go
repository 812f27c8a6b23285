package state

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// unconsented is what follows from one board and one list of consents. Each part
// costs a pass over the board, so views share it until either changes.
type unconsented struct {
	records func() []*board.Entry
	guard   func() *board.Board
}

// weighConsents must follow each change to Full or Consents.
func (v *View) weighConsents() {
	v.unconsented = nil
	if full, consents := v.Full, v.Consents; len(full.VoidHeads()) > 0 {
		v.unconsented = &unconsented{
			records: sync.OnceValue(func() []*board.Entry { return full.Unconsented(consents) }),
			guard:   sync.OnceValue(func() *board.Board { return full.Guard(consents) }),
		}
	}
}

// Unconsented lists the void records that no consent covers, oldest first.
func (v *View) Unconsented() []*board.Entry {
	if v.unconsented == nil {
		return nil
	}
	return v.unconsented.records()
}

// guard returns the second board on which a member must be willing to release, or nil.
func (v *View) guard() *board.Board {
	if v.unconsented == nil || len(v.Pins) > 0 || !v.holdsOrHeld() {
		return nil
	}
	return v.unconsented.guard()
}

// holdsOrHeld counts a retired node too, since its endorsement is still good.
func (v *View) holdsOrHeld() bool {
	return v.Full.Role(v.identity.ID()) == board.Member || v.Full.Retired(v.identity.ID())
}

// SeeksVoid reports whether this node still takes void records from members.
func (v *View) SeeksVoid() bool { return v.Full.SeeksVoid(v.Consents) }

// Consent stores the operator's leave for a succession, which may be yet to come.
func (s *State) Consent(given board.Consent) error {
	if err := s.env.Writable(); err != nil {
		return err
	}
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	consents := slices.Clone(s.View().Consents)
	if i := slices.IndexFunc(consents, func(c board.Consent) bool { return c.Link == given.Link }); i >= 0 {
		consents[i].Shown = board.Set(slices.Concat(consents[i].Shown, given.Shown))
	} else {
		consents = append(consents, given)
	}
	return s.storeConsents(consents)
}

// WithdrawConsent forgets the operator's leave for a succession, if there is one.
func (s *State) WithdrawConsent(link board.LinkID) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	held := s.View().Consents
	rest := slices.DeleteFunc(slices.Clone(held), func(c board.Consent) bool { return c.Link == link })
	if len(rest) == len(held) {
		return nil
	}
	return s.storeConsents(rest)
}

// storeConsents needs boardMu.
func (s *State) storeConsents(consents []board.Consent) error {
	raw := codec.Encode(consents)
	if _, err := codec.DecodeTrusted[[]board.Consent](raw); err != nil {
		return fmt.Errorf("the void records have too many branches for a consent to be stored: %w", err)
	}
	if err := s.records.SetConsents(raw); err != nil {
		return err
	}
	s.update(func(v *View) {
		v.Consents = consents
		v.weighConsents()
	})
	return nil
}

// ForgetConsents withdraws every consent in a home that is not open, as a restore must.
func ForgetConsents(h home.Home) error {
	records, err := store.OpenBoard(h.BoardPath(), false)
	if err != nil {
		return err
	}
	return errors.Join(records.SetConsents(codec.Encode([]board.Consent{})), records.Close())
}

// loadList reads a list that a node can do without. One that cannot be read is empty.
func loadList[T any](s *State, what string, read func() ([]byte, error)) (list []T) {
	raw, err := read()
	if err == nil && raw != nil {
		list, err = codec.DecodeTrusted[[]T](raw)
	}
	if err != nil {
		s.env.Log.Warn("cannot read "+what, s.env.Cause(err))
		list = nil
	}
	return list
}

// needsConsent returns an error while some void records have no consent.
func (v *View) needsConsent() error {
	void := len(v.Unconsented())
	if void == 0 || v.Replaced() != nil {
		return nil //nolint:nilerr // a replaced dealer has its own warning, and nothing to consent to
	}
	why, effect := reason.Unconsented, "this node seals nothing to a safe whose charter is among them"
	switch guard := v.guard(); {
	case guard == nil || v.Full.Role(v.identity.ID()) != board.Member:
	case v.withholdsAll(guard):
		why, effect = reason.NeedsConsent, "this member releases nothing"
	default:
		effect = "this member releases nothing that they would have stopped"
	}
	return fault.Because(why, api.Fields{}, "the council appointed the dealer %s and voided %s; until its operator consents, %s",
		v.Full.Dealer().Name, describe.Count(void, "record"), effect)
}

// withholdsAll reports whether a guard leaves this member nothing to serve.
func (v *View) withholdsAll(guard *board.Board) bool {
	if !guard.Understood() || guard.Role(v.identity.ID()) != board.Member {
		return true
	}
	stages, charters := v.Full.Stages(), v.Full.OpenCharters()
	return len(stages)+len(charters) > 0 && !slices.ContainsFunc(stages, guard.Live) &&
		!slices.ContainsFunc(charters, func(c *board.Charter) bool { return !guard.Closed(c) })
}
