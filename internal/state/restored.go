package state

import (
	"cmp"
	"errors"
	"slices"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/home"
	"msssd/internal/store"
	"msssd/protocol/round"
)

// MarkRestored has the board of a home that is not open wait for a sync.
func MarkRestored(h home.Home) error {
	records, err := store.OpenBoard(h.BoardPath(), false)
	if err != nil {
		return err
	}
	return errors.Join(records.UpdateSettings(func(set *store.Settings) { set.Unsynced = true }), records.Close())
}

// Hearing says with whom a restored node has synced.
type Hearing struct {
	Peers []keys.ID `cbor:"peers"`
	// Vouchers are those of the peers that were in no doubt themselves.
	Vouchers []keys.ID `cbor:"vouchers"`
}

// Heard reports whether the node has held all that a peer did.
func (h *Hearing) Heard(peer keys.ID) bool { return slices.Contains(h.Peers, peer) }

// Vouched reports whether a peer is among the vouchers.
func (h *Hearing) Vouched(peer keys.ID) bool { return slices.Contains(h.Vouchers, peer) }

// CaughtUp reports whether a restored node has heard enough to release shadows again.
func (v *View) CaughtUp() bool {
	h := v.Hearing
	return v.Restored && slices.ContainsFunc(h.Peers, func(peer keys.ID) bool { return v.Member().CaughtUp(peer, !h.Vouched(peer), h.Heard) })
}

// Unassured lists what a restored member serves although it may lack its retirement.
func (v *View) Unassured() []round.Subject {
	if v.Restored || v.Hearing == nil {
		return nil
	}
	return v.Member().Unassured(v.Hearing.Heard, v.Hearing.Vouched)
}

// HeardFrom notes that a restored node now holds all that a peer does.
func (s *State) HeardFrom(peer keys.ID, vouches bool) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	v := s.View()
	if v.Hearing == nil {
		return nil
	}
	next := v.Hearing
	if !next.Heard(peer) {
		next = &Hearing{append(slices.Clip(next.Peers), peer), next.Vouchers}
	}
	if vouches && !next.Vouched(peer) {
		next = &Hearing{next.Peers, append(slices.Clip(next.Vouchers), peer)}
	}
	if v.Restored {
		s.update(func(v *View) { v.Hearing = next })
		return nil
	}
	return s.serveOn(next)
}

// TrustIfCaughtUp lets a restored node release shadows, if it has heard enough.
// The caller has just tried every member.
func (s *State) TrustIfCaughtUp() error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	if v := s.View(); v.CaughtUp() {
		return s.serveOn(v.Hearing)
	}
	return nil
}

// Trust ends all doubt about a restored board.
func (s *State) Trust() error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	return s.serveOn(nil)
}

// serveOn ends the wait of a restored node, and keeps a hearing for as long as it
// leaves something unassured. It needs boardMu.
func (s *State) serveOn(h *Hearing) error {
	v := s.View()
	var raw []byte
	if h != nil && len(v.Member().Unassured(h.Heard, h.Vouched)) > 0 {
		raw = codec.Encode(*h)
	} else {
		h = nil
	}
	if !v.Restored && h == v.Hearing {
		return nil
	}
	// In this order, so that no crash leaves the trust without its warning.
	if err := s.records.SetHearing(raw); err != nil {
		return err
	}
	if err := s.records.UpdateSettings(func(set *store.Settings) { set.Unsynced = false }); err != nil {
		return err
	}
	s.update(func(v *View) { v.Restored, v.Hearing = false, h })
	return nil
}

// loadHearing takes one that cannot be read for one in which nobody was heard.
func (s *State) loadHearing(v *View) {
	raw, unread := s.records.Hearing()
	if !v.Restored && raw == nil && unread == nil {
		return
	}
	if v.Hearing = new(Hearing); v.Restored {
		return
	}
	stored, err := codec.DecodeTrusted[Hearing](raw)
	if err = cmp.Or(unread, err); err != nil {
		s.env.Log.Warn("cannot read whom this node has heard from since its restore", s.env.Cause(err))
		return
	}
	v.Hearing = &stored
}
