package state

import (
	"maps"
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// Receive stores those of some records that count, and are valid or not understood.
// It returns the bytes of the new ones. An error that IsInvalid is about one of the others.
func (s *State) Receive(raws [][]byte) ([][]byte, error) {
	added, refused, err := s.ReceiveFrom(Source{Name: "a peer"}, raws)
	if err == nil && len(refused) > 0 {
		err = Invalid(refused[0])
	}
	return added, err
}

// Source is where records come from.
type Source struct {
	Name string
	// BringsVoid says that void records are taken too, while the node seeks them.
	BringsVoid bool
}

// ReceiveFrom is Receive, but says of each record that it refuses why.
func (s *State) ReceiveFrom(from Source, raws [][]byte) (added [][]byte, refused []error, err error) {
	// Verifying under the lock saves doing it again for each peer that sends the
	// same page. A forger holds it for one message's worth of signatures at most.
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	v := s.View()
	if err := v.NeedsWhole("store records"); err != nil {
		return nil, nil, err
	}
	take := v.Full.TakeCounted
	if from.BringsVoid && v.SeeksVoid() {
		take = v.Full.Take
	}
	intake := take(raws)
	if rivals := v.rivalLinks(intake.Added); len(rivals) > 0 {
		intake = board.Intake{Board: v.Full, Refused: rivals}
	}
	s.noteRefusedLinks(intake.Refused, from.Name)
	added, err = s.extend(intake.Board, intake.Added, BytesOf(intake.Records), store.Received)
	return added, intake.Refused, err
}

// Write stores what this dealer signed on top of base, if that is still the board.
func (s *State) Write(base *board.Board, records []*board.Record) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	if v := s.View(); v.Board != base || v.Full != base {
		return fault.Because(reason.BoardChanged, api.Fields{}, "the board changed while this command ran, so nothing was written")
	}
	next, added, err := base.With(records...)
	if err != nil {
		return err
	}
	_, err = s.extend(next, added, BytesOf(records), store.Written)
	return err
}

// extend stores the entries that full adds to the board, and only then lets them
// show. It returns their bytes, and needs boardMu.
func (s *State) extend(full *board.Board, added []*board.Entry, raws [][]byte, origin store.Origin) ([][]byte, error) {
	if len(added) == 0 {
		return nil, nil
	}
	stored := storable(byCID(raws), added, origin)
	if err := s.records.Append(stored); err != nil {
		s.env.Log.Error("cannot store records", s.env.Cause(err))
		if origin == store.Received {
			s.noteUnstored(full)
		}
		return nil, err
	}
	s.show(full, added, origin)
	news := make([][]byte, len(stored))
	for i, r := range stored {
		news[i] = r.Raw
	}
	return news, nil
}

// show publishes a board whose added entries are stored. It needs boardMu.
func (s *State) show(full *board.Board, added []*board.Entry, origin store.Origin) {
	before := s.View()
	foreign := s.foreignAfter(full, added, origin)
	excerpt := s.excerptOn(full)
	s.update(func(v *View) {
		v.Full, v.Foreign, v.unstored = full, foreign, v.unstoredAfter(full)
		v.weighConsents()
		v.show(excerpt)
	})
	if excerpt == nil && s.excerpts.stored != nil {
		_ = s.storeExcerpt(s.View()) // one that stays is only verified in vain
	}
	s.env.Log.Info("stored records", "new", len(added), "height", full.Height())
	if err := s.View().NeedsUpgrade(); err != nil && before.Board.Understood() {
		s.env.Log.Error(s.env.Explain(err))
	}
	if full.Dealer().ID() != before.Full.Dealer().ID() {
		s.env.Log.Warn("the council has appointed a new dealer", "name", full.Dealer().Name, "key", full.Dealer().ID().Short())
	}
	s.boardChanged(added)
}

// foreignAfter returns what View.Foreign holds once the added entries have made the board full.
func (s *State) foreignAfter(full *board.Board, added []*board.Entry, origin store.Origin) map[board.CID]store.Origin {
	if full.Dealer().ID() != s.env.ID() {
		return nil
	}
	foreign := s.View().Foreign
	strange := slices.DeleteFunc(slices.Clone(added), func(e *board.Entry) bool { return origin == store.Written || !signedAsDealer(full, e, s.env.ID()) })
	if len(strange) == 0 {
		return foreign
	}
	more := make(map[board.CID]store.Origin, len(foreign)+len(strange))
	maps.Copy(more, foreign)
	for _, e := range strange {
		more[e.CID] = origin
	}
	s.env.Log.Warn(s.env.Explain(fault.Because(reason.Unadopted, api.Fields{}, "the board has records that this dealer did not write")), "records", len(strange))
	return more
}

// BytesOf returns the bytes of each record.
func BytesOf(records []*board.Record) [][]byte {
	raws := make([][]byte, len(records))
	for i, r := range records {
		raws[i] = r.Bytes()
	}
	return raws
}

func byCID(raws [][]byte) map[board.CID][]byte {
	index := make(map[board.CID][]byte, len(raws))
	for _, raw := range raws {
		index[board.CIDOf(raw)] = raw
	}
	return index
}

// storable pairs each entry with its record's bytes, in the entries' order.
func storable(raws map[board.CID][]byte, entries []*board.Entry, origin store.Origin) []store.Record {
	list := make([]store.Record, len(entries))
	for i, e := range entries {
		list[i] = store.Record{ID: e.CID, Raw: raws[e.CID], Summary: e.Summary(), Origin: origin}
	}
	return list
}

// Unadopted lists the records that this dealer neither wrote nor adopted.
func (v *View) Unadopted() []*board.Entry {
	var entries []*board.Entry
	for id, origin := range v.Foreign {
		if origin == store.Received {
			entries = append(entries, v.Full.Entry(id))
		}
	}
	slices.SortFunc(entries, (*board.Entry).Compare)
	return entries
}

// Adopted reports whether this dealer's operator accepted a record that it did not write.
func (v *View) Adopted(id board.CID) bool { return v.Foreign[id] == store.Adopted }

// Adopt accepts records as this dealer's own, all or none.
func (s *State) Adopt(ids []board.CID) error {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	foreign := maps.Clone(s.View().Foreign)
	for _, id := range ids {
		if _, ok := foreign[id]; !ok {
			return fault.Input.Errorf("record %s needs no adopting", id)
		}
		foreign[id] = store.Adopted
	}
	if err := s.records.Adopt(digests(ids)); err != nil {
		return err
	}
	s.update(func(v *View) { v.Foreign = foreign })
	return nil
}

// Records reads the bytes of stored records.
type Records interface {
	Raw(id [32]byte) ([]byte, error)
}

// Records returns the reader of this node's records.
func (s *State) Records() Records { return s.records }

// PageSize bounds a page of records, unless one record alone is larger.
const PageSize = 1 << 20

// ReadPage returns the bytes of as many of the first entries as fit a page.
func (s *State) ReadPage(entries []*board.Entry) ([][]byte, error) {
	var page [][]byte
	size := 0
	for _, e := range entries {
		raw, err := s.records.Raw(e.CID)
		if err != nil {
			return nil, err
		}
		if size += len(raw); size > PageSize && len(page) > 0 {
			break
		}
		page = append(page, raw)
	}
	return page, nil
}

// ParseCIDs reads the ids of records that a user gave, as a set.
func ParseCIDs(texts []string) ([]board.CID, error) {
	ids := make([]board.CID, len(texts))
	for i, text := range texts {
		var err error
		if ids[i], err = board.ParseCID(text); err != nil {
			return nil, fault.Input.Because(reason.BadRecordID, api.Fields{}, "%w", err)
		}
	}
	return board.Set(ids), nil
}

func digests(ids []board.CID) [][32]byte {
	list := make([][32]byte, len(ids))
	for i, id := range ids {
		list[i] = id
	}
	return list
}
