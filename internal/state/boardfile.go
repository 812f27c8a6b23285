package state

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"msssd/api"
	"msssd/internal/carfile"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// Whole is a verified board with its records' bytes, that no home holds yet.
type Whole struct {
	Board *board.Board
	raws  map[board.CID][]byte
}

// Raw returns the bytes of one of the board's records.
func (w Whole) Raw(id board.CID) []byte { return w.raws[id] }

// ReadFile verifies a board file by its own genesis record.
func ReadFile(file api.File) (Whole, error) {
	blocks, err := carfile.Read(bytes.NewReader(file.Data))
	if err != nil {
		return Whole{}, fmt.Errorf("%s: %w", file.Name, err)
	}
	w, err := Assemble(blocks)
	if err != nil {
		return Whole{}, fmt.Errorf("%s: %w", file.Name, recordFault(err))
	}
	return w, nil
}

// Assemble verifies all the records of a board, in any order. Some may be not understood, and none invalid.
func Assemble(raws [][]byte) (Whole, error) {
	var genesis *board.Record
	err := errors.New("it has no genesis record: export the board again")
	for _, raw := range raws {
		found, cause := board.VerifyGenesis(raw)
		if !errors.Is(cause, board.ErrNotGenesis) {
			genesis, err = found, cause
			break
		}
	}
	if err != nil {
		return Whole{}, err
	}
	b, err := board.New(genesis)
	if err != nil {
		return Whole{}, err
	}
	intake := b.Take(raws)
	if i := slices.IndexFunc(intake.Refused, isOtherChain); i >= 0 {
		return Whole{}, fault.Because(reason.TwoChains, api.Fields{}, "it holds two histories of the council (%w)", intake.Refused[i])
	} else if len(intake.Refused) > 0 {
		return Whole{}, intake.Refused[0]
	}
	_, err = pinned(intake.Board, nil)
	return Whole{intake.Board, byCID(raws)}, err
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

// Import adds the records of a board file, all or none. It returns how many the
// file holds, and the bytes of those that were new.
func (s *State) Import(file api.File) (records int, added [][]byte, err error) {
	if err := s.env.Writable(); err != nil {
		return 0, nil, err
	}
	blocks, err := carfile.Read(bytes.NewReader(file.Data))
	if err != nil {
		return 0, nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	group := s.View().Full.Group()
	if !slices.ContainsFunc(blocks, func(block []byte) bool { return board.CIDOf(block) == group }) {
		return 0, nil, fault.Input.Because(reason.FileOfAnotherGroup, api.Fields{Path: file.Name}, "%s is the board of another group, not of %s", file.Name, group)
	}
	if added, err = s.takeFile(blocks); IsInvalid(err) {
		err = fmt.Errorf("%s: %w; nothing was imported", file.Name, recordFault(err))
	}
	return len(blocks), added, err
}

// takeFile stores a file's records, unless one is refused. It passes over void
// ones once the operator has consented: every export has them.
func (s *State) takeFile(raws [][]byte) ([][]byte, error) {
	s.boardMu.Lock()
	defer s.boardMu.Unlock()
	v := s.View()
	intake := v.Full.Take(raws)
	intake.Refused = slices.DeleteFunc(intake.Refused, IsRepeat)
	if i := slices.IndexFunc(intake.Refused, isOtherChain); i >= 0 {
		s.noteRefusedLinks(intake.Refused, "a file")
		return nil, Invalid(fault.Because(reason.OtherChain, api.Fields{}, "%w", intake.Refused[i]))
	} else if len(intake.Refused) > 0 {
		return nil, Invalid(intake.Refused[0])
	}
	full, added := intake.Board, intake.Added
	counted := slices.DeleteFunc(slices.Clone(intake.Records), func(r *board.Record) bool { return full.IsVoid(r.CID()) })
	if len(counted) < len(added) && !full.SeeksVoid(v.Consents) {
		var err error
		if full, added, err = v.Full.With(counted...); err != nil {
			return nil, Invalid(err)
		}
	}
	return s.extend(full, added, BytesOf(intake.Records), store.Received)
}

// Export returns some records and their ancestors as a board file; with none
// named, all. The node's own pin plays no part.
func (s *State) Export(at []board.CID) ([]byte, error) {
	b, err := pinned(s.View().Full, at)
	if err != nil {
		return nil, badPin(err)
	}
	var car bytes.Buffer
	err = carfile.Write(&car, digests(slices.Concat(b.Heads(), b.VoidHeads())), func(yield func([]byte, error) bool) {
		for _, e := range b.Entries() {
			if !yield(s.records.Raw(e.CID)) {
				return
			}
		}
	})
	return car.Bytes(), err
}
