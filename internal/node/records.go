package node

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"msssd/internal/store"
	"msssd/protocol/board"
)

// invalidError marks input that failed its checks, as against a failure to store it.
type invalidError struct{ error }

func (e invalidError) Unwrap() error { return e.error }

func isInvalid(err error) bool {
	_, invalid := errors.AsType[invalidError](err)
	return invalid
}

// receiveRecords verifies and stores records from anywhere, all or none, and
// returns those that were new.
func (n *Node) receiveRecords(raws [][]byte) ([]*board.Record, error) {
	// Verifying under the lock saves doing it again for each peer that sends the
	// same page. A forger holds the lock for one signature at most.
	n.boardMu.Lock()
	defer n.boardMu.Unlock()
	full := n.view().full
	var records []*board.Record
	for _, raw := range raws {
		if full.Holds(board.CIDOf(raw)) {
			continue
		}
		record, err := board.Verify(full.Dealer().Public, raw)
		if err != nil {
			return nil, invalidError{fmt.Errorf("record %s: %w", board.CIDOf(raw), err)}
		}
		records = append(records, record)
	}
	if err := n.appendRecords(records, store.Received); err != nil {
		return nil, err
	}
	return records, nil
}

// writeRecords stores what this dealer signed on top of base.
func (n *Node) writeRecords(base *board.Board, records []*board.Record) error {
	n.boardMu.Lock()
	defer n.boardMu.Unlock()
	if v := n.view(); v.board != base || v.full != base {
		return errors.New("the board changed while this command ran, so nothing was written: run it again")
	}
	return n.appendRecords(records, store.Written)
}

// appendRecords needs boardMu.
func (n *Node) appendRecords(records []*board.Record, origin store.Origin) error {
	before := n.view()
	full, added, err := before.full.With(records...)
	if err != nil {
		return invalidError{err}
	}
	if len(added) == 0 {
		return nil
	}
	if err := n.records.Append(storable(records, added, origin)); err != nil {
		n.log.Error("cannot store records", "error", err)
		return err
	}
	foreign := before.foreign
	if n.isDealer(full) && origin != store.Written {
		foreign = maps.Clone(foreign)
		for _, e := range added {
			foreign[e.CID] = origin
		}
		n.log.Warn("the board has records that this dealer did not write; see `msssd dealer adopt`", "records", len(added))
	}
	n.update(func(v *view) {
		v.full, v.foreign = full, foreign
		if len(v.pins) == 0 {
			v.board = full
		}
	})
	n.log.Info("stored records", "new", len(added), "height", full.Height())
	n.admitRoster()
	if n.serve {
		n.logShareFaults(slices.DeleteFunc(added, func(e *board.Entry) bool { return e.Epoch == nil }))
	}
	return nil
}

// storable pairs each entry with its record's bytes, in the entries' order.
func storable(records []*board.Record, entries []*board.Entry, origin store.Origin) []store.Record {
	raws := make(map[board.CID][]byte, len(records))
	for _, r := range records {
		raws[r.CID()] = r.Bytes()
	}
	list := make([]store.Record, len(entries))
	for i, e := range entries {
		list[i] = store.Record{ID: e.CID, Raw: raws[e.CID], Summary: e.Summary(), Origin: origin}
	}
	return list
}

// pageSize bounds a page of records, unless one record alone is larger.
const pageSize = 1 << 20

// readPage returns the bytes of as many of the first entries as fit a page.
func (n *Node) readPage(entries []*board.Entry) ([][]byte, error) {
	var page [][]byte
	size := 0
	for _, e := range entries {
		raw, err := n.records.Raw(e.CID)
		if err != nil {
			return nil, err
		}
		if size += len(raw); size > pageSize && len(page) > 0 {
			break
		}
		page = append(page, raw)
	}
	return page, nil
}
