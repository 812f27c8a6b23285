package node

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"msssd/config"
	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/store"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// load opens the databases and builds the first view.
func (n *Node) load(cfg config.Config) error {
	group, marked, err := n.home.Group()
	if err != nil {
		return err
	}
	if !marked && !hasBoard(n.home) {
		return fault.Input.Errorf("this node is in no group yet: run `msssd join FILE` with the dealer's `msssd board export`, or found a group with `msssd dealer init`")
	}
	v := &view{config: cfg, outdated: make(chan struct{})}
	if err := n.loadBoard(v); err != nil {
		return err
	}
	if !marked {
		// The board is the first thing that joining writes, and a crash came after it.
		err = finishJoining(n.home, n.identity, v.full.Group())
	} else if group != v.full.Group().String() {
		err = fmt.Errorf("%s holds group %s, but this home joined %s: move the file aside and run `msssd join FILE`", n.home.BoardPath(), v.full.Group(), group)
	}
	if err != nil {
		return err
	}
	if err := n.loadLedger(v); err != nil {
		return err
	}
	n.current.Store(v)
	return n.loadOwnRounds()
}

func hasBoard(h home.Home) bool { return exists(h.BoardPath()) }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func (n *Node) loadBoard(v *view) (err error) {
	if n.records, err = store.OpenBoard(n.home.BoardPath(), n.readOnly); err != nil {
		return err
	}
	var entries []*board.Entry
	v.foreign = map[board.CID]store.Origin{}
	dealer := false
	err = n.records.Summaries(func(id [32]byte, summary []byte, origin store.Origin) error {
		e, err := board.ParseSummary(id, summary)
		if err != nil {
			return err
		}
		if e.Genesis != nil {
			dealer = e.Genesis.Dealer.ID() == n.id()
		}
		if dealer && origin != store.Written {
			v.foreign[id] = origin
		}
		entries = append(entries, e)
		return nil
	})
	if err != nil {
		return err
	}
	if v.full, err = board.Load(entries); err != nil {
		return fmt.Errorf("%s is damaged (%w): move it aside and run `msssd join FILE` with any member's export", n.home.BoardPath(), err)
	}
	settings, err := n.records.Settings()
	if err != nil {
		return err
	}
	for _, pin := range settings.Pins {
		v.pins = append(v.pins, pin)
	}
	v.restored = settings.Unsynced
	v.board, err = pinned(v.full, v.pins)
	return err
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

func (n *Node) loadLedger(v *view) (err error) {
	if n.rounds, err = store.OpenRounds(n.home.RoundsPath(), n.readOnly, n.identity, v.full.Group()); err != nil {
		return err
	}
	var values [][]byte
	err = n.rounds.Items(func(key, value []byte) error {
		if !bytes.Equal(key, writeProbeKey) {
			values = append(values, value)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if v.ledger, err = round.LoadLedger(values); err != nil {
		return fmt.Errorf("%s: %w", n.home.RoundsPath(), err)
	}
	return nil
}
