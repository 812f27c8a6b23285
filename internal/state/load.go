package state

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"

	"msssd/api"
	"msssd/config"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/part"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Open opens the databases of a home that has joined a group.
func Open(env *part.Env, cfg config.Config) (*State, error) {
	s := &State{env: env}
	v := &View{Config: cfg, identity: env.Identity, outdated: make(chan struct{})}
	if err := s.load(v); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.current.Store(v)
	return s, nil
}

func (s *State) load(v *View) error {
	h := s.env.Home
	group, marked, err := h.Group()
	if err != nil {
		return err
	}
	if !marked && !HasBoard(h) {
		return fault.Input.Because(reason.NoGroup, api.Fields{Path: h.Dir}, "this node is in no group yet")
	}
	if err := s.loadBoard(v); err != nil {
		return err
	}
	if !marked {
		// The board is the first thing that joining writes, and a crash came after it.
		err = FinishJoining(h, s.env.Identity, v.Full.Group())
	} else if group != v.Full.Group().String() {
		err = fault.Because(reason.BoardOfAnotherHome, api.Fields{Path: h.BoardPath()}, "%s holds group %s, but this home joined %s", h.BoardPath(), v.Full.Group(), group)
	}
	if err != nil {
		return err
	}
	s.loadVersions(v)
	v.Consents = loadList[board.Consent](s, "the operator's consents, so none counts", s.records.Consents)
	v.refusedLinks = loadList[refusedLink](s, "the links that were refused", s.records.RefusedLinks)
	v.weighConsents()
	s.loadHearing(v)
	return s.loadLedger(v)
}

func (s *State) loadBoard(v *View) (err error) {
	path := s.env.Home.BoardPath()
	if s.records, err = store.OpenBoard(path, s.env.ReadOnly); err != nil {
		return err
	}
	var entries []*board.Entry
	var doubted []doubtful
	v.Foreign = map[board.CID]store.Origin{}
	dealer := false
	err = s.records.Summaries(func(id [32]byte, summary []byte, origin store.Origin) error {
		e, err := board.ParseSummary(id, summary)
		switch {
		case err != nil && len(entries) == 0:
			return err
		case err != nil || len(doubted) > 0 || e.Operation() == board.OpUnknown:
			doubted = append(doubted, doubtful{store.Record{ID: id, Summary: bytes.Clone(summary), Origin: origin}, e, err})
		default:
			entries = append(entries, e)
		}
		dealer = dealer || err != nil || appoints(e, s.env.ID())
		if dealer && origin != store.Written {
			v.Foreign[id] = origin
		}
		return nil
	})
	if err != nil {
		return err
	}
	entries, doubted = narrowDoubt(entries, doubted)
	if v.Full, err = board.Load(entries); err != nil {
		return fault.Because(reason.BoardIncomplete, api.Fields{Path: path}, "%s is damaged (%w)", path, err)
	}
	if len(doubted) > 0 {
		if v.Full, err = s.rejudge(v.Full, doubted); err != nil {
			return err
		}
	}
	maps.DeleteFunc(v.Foreign, func(id board.CID, _ store.Origin) bool {
		return !v.IsDealer() || !v.Full.Holds(id) || !signedAsDealer(v.Full, v.Full.Entry(id), s.env.ID())
	})
	settings, err := s.records.Settings()
	if err != nil {
		return err
	}
	for _, pin := range settings.Pins {
		v.Pins = append(v.Pins, pin)
	}
	v.Pins, v.Restored = heldPins(v.Full, v.Pins, doubted), settings.Unsynced
	if v.slim = v.Full.Len() == 1; !v.slim {
		if v.Board, err = pinned(v.Full, v.Pins); err != nil {
			return err
		}
	}
	return s.loadExcerpt(v)
}

// appoints reports whether a record makes a key the dealer.
func appoints(e *board.Entry, id keys.ID) bool {
	return e.Genesis != nil && e.Genesis.Dealer.ID() == id || e.Operation() == board.OpSuccession && e.Link.Succession.Dealer.ID() == id
}

func (s *State) loadLedger(v *View) (err error) {
	path := s.env.Home.RoundsPath()
	if s.rounds, err = store.OpenRounds(path, s.env.ReadOnly, s.env.Identity, v.Full.Group()); err != nil {
		return err
	}
	if s.env.Daemon {
		s.rounds.UseJournal()
	}
	var values [][]byte
	err = s.rounds.Items(func(key, value []byte) error {
		if !bytes.Equal(key, []byte(store.ProbeKey)) {
			values = append(values, value)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if v.Ledger, err = round.LoadLedger(values); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	s.loadShelf(v)
	return nil
}

// HasBoard reports whether a home has, or may have, a board.
func HasBoard(h home.Home) bool { return exists(h.BoardPath()) }

// HasAuditLog reports whether a home has, or may have, an audit log.
func HasAuditLog(h home.Home) bool { return exists(h.RoundsPath()) }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// Create writes a board into a home that has none, and marks the home as joined.
// A restored board is not trusted until it has synced.
func Create(h home.Home, identity *keys.Identity, w Whole, origin store.Origin, restored bool) error {
	if err := store.CreateBoardFrom(h.BoardPath(), batches(w.Board.Entries(), w.read, origin), store.Settings{Unsynced: restored}); err != nil {
		return err
	}
	return FinishJoining(h, identity, w.Board.Group())
}

// FinishJoining adds what a home with a board still lacks.
func FinishJoining(h home.Home, identity *keys.Identity, group board.CID) error {
	if err := store.CreateRounds(h.RoundsPath(), identity, group); err != nil {
		return err
	}
	return h.SetGroup(group.String())
}
