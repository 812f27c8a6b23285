package state

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// A reader returns the bytes of a record.
type reader = func(id [32]byte) ([]byte, error)

// Whole is a verified board that no home holds yet, with the way to its records' bytes.
type Whole struct {
	Board *board.Board
	read  reader
}

// Raw returns the bytes of one of the board's records.
func (w Whole) Raw(id board.CID) ([]byte, error) { return w.read(id) }

// ReadFile is Verify for a file that is in memory.
func ReadFile(file api.File) (Whole, error) {
	opened, err := carfile.Of(file)
	if err != nil {
		return Whole{}, err
	}
	return Verify(context.Background(), opened)
}

// Verify verifies a board file by its own genesis record. The result reads from
// the file, for as long as that is open and ctx lasts.
func Verify(ctx context.Context, file *carfile.File) (Whole, error) {
	if err := refuseSlim(file); err != nil {
		return Whole{}, err
	}
	var unread error
	w, err := assemble(file.IDs(), func(id [32]byte) (raw []byte, _ error) {
		raw, unread = while(ctx, file.Raw)(id)
		return raw, unread
	})
	if unread != nil {
		return Whole{}, unread
	} else if err != nil {
		return Whole{}, fmt.Errorf("%s: %w", file.Name, recordFault(err))
	}
	return w, nil
}

// while returns a reader that fails once ctx has ended.
func while(ctx context.Context, read reader) reader {
	return func(id [32]byte) ([]byte, error) {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return read(id)
	}
}

// Assemble verifies all the records of a board, in any order. Some may be not understood, and none invalid.
func Assemble(raws [][]byte) (Whole, error) {
	ids, index := make([][32]byte, len(raws)), byCID(raws)
	for i, raw := range raws {
		ids[i] = board.CIDOf(raw)
	}
	return assemble(ids, func(id [32]byte) ([]byte, error) { return index[id], nil })
}

func findGenesis(ids [][32]byte, read reader) (*board.Record, error) {
	for _, id := range ids {
		raw, err := read(id)
		if err != nil {
			return nil, err
		}
		if genesis, err := board.VerifyGenesis(raw); !errors.Is(err, board.ErrNotGenesis) {
			return genesis, err
		}
	}
	return nil, errors.New("it has no genesis record: export the board again")
}

func assemble(ids [][32]byte, read reader) (Whole, error) {
	genesis, err := findGenesis(ids, read)
	if err != nil {
		return Whole{}, err
	}
	b, err := board.New(genesis)
	if err != nil {
		return Whole{}, err
	}
	intake, err := b.TakeStored(ids, read)
	if err != nil {
		return Whole{}, err
	}
	if i := slices.IndexFunc(intake.Refused, isOtherChain); i >= 0 {
		return Whole{}, fault.Because(reason.TwoChains, api.Fields{}, "it holds two histories of the council (%w)", intake.Refused[i])
	} else if len(intake.Refused) > 0 {
		return Whole{}, intake.Refused[0]
	}
	_, err = pinned(intake.Board, nil)
	return Whole{intake.Board, read}, err
}

// IsRepeat reports whether a refused record only repeats a succession, so that nothing is lost.
func IsRepeat(err error) bool { return errors.Is(err, board.ErrRepeat) }

func isOtherChain(err error) bool { return errors.Is(err, board.ErrOtherChain) }

// recordFault gives the exit code of a record that came in a file and is refused.
func recordFault(err error) error {
	if errors.Is(err, board.ErrSignature) {
		return fault.Unverified.Wrap(err)
	}
	return fault.Input.Wrap(err)
}

// batchSize is about how many bytes of records go into one transaction, which holds them twice.
const batchSize = 2 << 20

// batches reads the entries' records, in their order.
func batches(entries []*board.Entry, read reader, origin store.Origin) iter.Seq2[[]store.Record, error] {
	return func(yield func([]store.Record, error) bool) {
		var batch []store.Record
		size := 0
		for i, e := range entries {
			raw, err := read(e.CID)
			if err != nil {
				yield(nil, err)
				return
			}
			batch = append(batch, store.Record{ID: e.CID, Raw: raw, Summary: e.Summary(), Origin: origin})
			if size += len(raw); size >= batchSize || i == len(entries)-1 {
				if !yield(batch, nil) {
					return
				}
				batch, size = nil, 0
			}
		}
	}
}

// Import adds the records of a board file, unless one is refused, and returns
// the new ones. If storing fails, those before the failure stay, as after a sync that broke off.
func (s *State) Import(ctx context.Context, file *carfile.File) ([]*board.Entry, error) {
	if err := s.env.Writable(); err != nil {
		return nil, err
	}
	if err := s.View().NeedsWhole("import one"); err != nil {
		return nil, err
	}
	if group := s.View().Full.Group(); !file.Holds(group) {
		return nil, fault.Input.Because(reason.FileOfAnotherGroup, api.Fields{Path: file.Name}, "%s is the board of another group, not of %s", file.Name, group)
	}
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	full, added, err := s.judgeFile(file.IDs(), while(ctx, file.Raw))
	if IsInvalid(err) {
		return nil, fmt.Errorf("%s: %w; nothing was imported", file.Name, recordFault(err))
	} else if err != nil || len(added) == 0 {
		return nil, err
	}
	// From here on only the disk can leave the import half done.
	return added, s.storeFile(full, added, file.Raw)
}

// judgeFile returns the board with a file's records, and the new ones, void ones
// last. It passes over those once the operator has consented: every export has them.
func (s *State) judgeFile(ids [][32]byte, read reader) (*board.Board, []*board.Entry, error) {
	v := s.View()
	intake, err := v.Full.TakeStored(ids, read)
	if err != nil {
		return nil, nil, err
	}
	intake.Refused = append(slices.DeleteFunc(intake.Refused, IsRepeat), v.rivalLinks(intake.Added)...)
	if i := slices.IndexFunc(intake.Refused, isOtherChain); i >= 0 {
		s.noteRefusedLinks(intake.Refused, "a file")
		return nil, nil, Invalid(fault.Because(reason.OtherChain, api.Fields{}, "%w", intake.Refused[i]))
	} else if len(intake.Refused) > 0 {
		return nil, nil, Invalid(intake.Refused[0])
	}
	var counted, void []*board.Entry
	for _, e := range intake.Added {
		if intake.Board.IsVoid(e.CID) {
			void = append(void, e)
		} else {
			counted = append(counted, e)
		}
	}
	if len(void) == 0 || intake.Board.SeeksVoid(v.Consents) {
		return intake.Board, append(counted, void...), nil
	}
	full, err := board.Load(append(v.Full.Entries(), counted...))
	return full, counted, err
}

// storeFile stores the entries that full adds, and lets them show at once. It needs boardMu.
func (s *State) storeFile(full *board.Board, added []*board.Entry, read reader) error {
	stored := 0
	for batch, err := range batches(added, read, store.Received) {
		if err == nil {
			err = s.records.Append(batch)
		}
		if err != nil {
			return s.keepPart(full, added, stored, err)
		}
		stored += len(batch)
	}
	s.show(full, added, store.Received)
	return nil
}

// keepPart shows the entries that were stored before a failure, as a restart would.
func (s *State) keepPart(wanted *board.Board, added []*board.Entry, stored int, failure error) error {
	s.env.Log.Error("cannot store records", s.env.Cause(failure))
	s.noteUnstored(wanted)
	if stored == 0 {
		return failure
	}
	part, err := board.Load(append(s.View().Full.Entries(), added[:stored]...))
	if err != nil {
		return errors.Join(failure, err)
	}
	s.show(part, added[:stored], store.Received)
	return fmt.Errorf("%d of %d new records were imported, and the same command goes on from there. As for the rest: %w", stored, len(added), failure)
}

// ExportPlan returns the roots and the records of an export of some records and
// their ancestors; with none named, of all. The node's own pin plays no part.
func (s *State) ExportPlan(at []board.CID) (roots []board.CID, entries []*board.Entry, err error) {
	if err := s.View().NeedsWhole("export one"); err != nil {
		return nil, nil, err
	}
	b, err := pinned(s.View().Full, at)
	if err != nil {
		return nil, nil, badPin(err)
	}
	return slices.Concat(b.Heads(), b.VoidHeads()), b.Entries(), nil
}

// Export returns what ExportPlan lists as a board file in memory.
func (s *State) Export(at []board.CID) ([]byte, error) {
	roots, entries, err := s.ExportPlan(at)
	if err != nil {
		return nil, err
	}
	var car bytes.Buffer
	err = carfile.Write(&car, digests(roots), func(yield func([]byte, error) bool) {
		for _, e := range entries {
			if !yield(s.records.Raw(e.CID)) || car.Len() > carfile.MaxSize {
				return
			}
		}
	})
	if car.Len() > carfile.MaxSize {
		return nil, fmt.Errorf("the board is over the %d GiB that one answer holds, so ask for its records page by page", carfile.MaxSize>>30)
	}
	return car.Bytes(), err
}
