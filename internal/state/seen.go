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
	return board.Set(append(seen, newestCharters(b)...))
}

// SeenButLacking lists the charters that this node has seen, and of which a whole board has no record.
func (v *View) SeenButLacking(b *board.Board) []board.CharterID {
	return slices.DeleteFunc(slices.Clone(v.seen), func(id board.CharterID) bool { return b.WithVoid().Charter(id) != nil })
}

// SeenCharters lists the charters that a client knows of and its stored board may lack.
func (v *View) SeenCharters() []board.CharterID {
	seen := slices.Clone(v.seen)
	if v.excerpt != nil {
		seen = append(seen, newestCharters(v.Latest())...)
	}
	return board.Set(seen)
}

// newestCharters has the closed ones too, since closing never makes an older charter the newest.
func newestCharters(b *board.Board) (ids []board.CharterID) {
	for _, safe := range b.Safes() {
		for _, c := range b.Newest(safe) {
			ids = append(ids, c.ID)
		}
	}
	return ids
}

// rivalLinks refuses the new entries that take the place of a link which a client has only fetched.
func (v *View) rivalLinks(added []*board.Entry) (refused []error) {
	own := v.Latest().Links()
	for _, e := range added {
		if l := e.Link; l != nil && l.Place < len(own) && own[l.Place].ID != l.ID {
			refused = append(refused, &board.Refusal{Record: e.CID, Err: board.ErrOtherChain})
		}
	}
	return refused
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
	for _, id := range newestCharters(v.Latest()) {
		if v.Full.Charter(id) == nil {
			return errLacksCharter(id)
		}
	}
	return nil
}

func errLacksCharter(id board.CharterID) error {
	return fault.Refused.Because(reason.BoardLacksSeen, api.Fields{},
		"the board that the members show lacks the charter %s, which this node has seen, so a new file could go to holders who were replaced", id.Short())
}
