package state

import (
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// A slim node reads the board anew to seal, so members could show it an old one.
// It remembers the newest charters that it has seen, and takes no board without them.

// seenAfter returns the newest charters that a slim node has seen once it has seen b.
func seenAfter(v *View, b *board.Board) []board.CharterID {
	if !v.slim {
		return nil
	}
	seen := slices.DeleteFunc(slices.Clone(v.seen), func(id board.CharterID) bool { return b.Charter(id) != nil })
	for _, safe := range b.Safes() {
		for _, c := range b.Newest(safe) {
			seen = append(seen, c.ID)
		}
	}
	return board.Set(seen)
}

// SeenButLacking lists the charters that this node has seen, and of which a whole board has no record.
func (v *View) SeenButLacking(b *board.Board) []board.CharterID {
	return slices.DeleteFunc(slices.Clone(v.seen), func(id board.CharterID) bool { return b.WithVoid().Charter(id) != nil })
}

// SeenCharters lists the charters that a client knows of and its stored board may lack.
func (v *View) SeenCharters() []board.CharterID {
	seen := slices.Clone(v.seen)
	if v.excerpt != nil {
		for _, c := range v.Latest().OpenCharters() {
			seen = append(seen, c.ID)
		}
	}
	return board.Set(seen)
}

// CheckChain refuses a whole board that lacks a link of this node's chain.
func (v *View) CheckChain(b *board.Board) error {
	if last := v.Latest().LastLink(); last != nil && !b.HasLink(last.ID) {
		return fault.Refused.Because(reason.BoardLacksSeen, api.Fields{}, "the board that the members show lacks link %s of the council's chain, which this node has seen", last.ID.Short())
	}
	return nil
}

// SeeWhole refuses a board that lacks what this node has seen, and otherwise remembers its newest charters.
func (s *State) SeeWhole(b *board.Board) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	v := s.View()
	if err := v.CheckChain(b); err != nil {
		return err
	}
	if lacking := v.SeenButLacking(b); len(lacking) > 0 {
		return errLacksCharter(lacking[0])
	}
	return s.storeSeen(seenAfter(v, b))
}

// ForgetVoided follows the operator's consent. It forgets the charters that do not count on a whole board.
func (s *State) ForgetVoided(b *board.Board) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	return s.storeSeen(slices.DeleteFunc(slices.Clone(s.View().seen), func(id board.CharterID) bool { return b.Charter(id) == nil }))
}

// storeSeen needs boardMu.
func (s *State) storeSeen(seen []board.CharterID) error {
	next := *s.View()
	if slices.Equal(seen, next.seen) {
		return nil
	}
	next.seen = seen
	if err := s.storeExcerpt(&next); err != nil {
		return err
	}
	s.update(func(v *View) { v.seen = seen })
	return nil
}

// CheckFetched refuses the stored board of a client that has fetched a later link or charter than that holds.
func (v *View) CheckFetched() error {
	if v.excerpt == nil {
		return nil
	}
	if err := v.CheckChain(v.Full); err != nil {
		return err
	}
	for _, c := range v.Latest().OpenCharters() {
		if v.Full.Charter(c.ID) == nil {
			return errLacksCharter(c.ID)
		}
	}
	return nil
}

func errLacksCharter(id board.CharterID) error {
	return fault.Refused.Because(reason.BoardLacksSeen, api.Fields{},
		"the board that the members show lacks the charter %s, which this node has seen, so a new file could go to holders who were replaced", id.Short())
}
