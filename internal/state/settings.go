package state

import (
	"errors"

	"msssd/api"
	"msssd/config"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// Pin makes only the given records and their ancestors count. With none, all do.
// It returns the view that results.
func (s *State) Pin(pins []board.CID) (*View, error) {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	if err := s.View().NeedsWhole("be pinned"); err != nil {
		return nil, err
	}
	b, err := pinned(s.View().Full, pins)
	if err != nil {
		return nil, badPin(err)
	}
	if err := s.records.UpdateSettings(func(set *store.Settings) { set.Pins = digests(pins) }); err != nil {
		return nil, err
	}
	s.update(func(v *View) { v.Board, v.Pins, v.excerpt = b, pins, nil })
	s.boardChanged(nil)
	return s.View(), nil
}

// pinned returns the part of a board that counts.
func pinned(full *board.Board, pins []board.CID) (*board.Board, error) {
	b := full
	if len(pins) > 0 {
		var err error
		if b, err = full.Pin(pins); err != nil {
			return nil, err
		}
	}
	if b.Current() == nil {
		return nil, errors.New("a board needs at least its first epoch, and this one would stop before it")
	}
	return b, nil
}

func badPin(err error) error { return fault.Input.Because(reason.BadPin, api.Fields{}, "%w", err) }

// Configure applies the settings that can change while a node runs.
func (s *State) Configure(next config.Config) {
	s.update(func(v *View) {
		next.Network, next.Web = v.Config.Network, v.Config.Web
		v.Config = next
	})
	s.boardChanged(nil)
}

// PeerRecords returns the peers' signed addresses, as last stored.
func (s *State) PeerRecords() ([][]byte, error) {
	settings, err := s.records.Settings()
	return settings.PeerRecords, err
}

// StorePeerRecords stores what current returns. It is called in turn with other
// writers, so that an older list cannot replace a newer one.
func (s *State) StorePeerRecords(current func() [][]byte) error {
	return s.records.UpdateSettings(func(set *store.Settings) { set.PeerRecords = current() })
}

// Touch outdates the view, for a change that the state does not hold and that its watchers show.
func (s *State) Touch() { s.update(func(*View) {}) }
