package state

import "msssd/internal/store"

// WithoutBoardFile runs work while the board's database is closed, so that every write to it fails.
func (s *State) WithoutBoardFile(work func()) (err error) {
	if err := s.records.Close(); err != nil {
		return err
	}
	work()
	s.records, err = store.OpenBoard(s.env.Home.BoardPath(), false)
	return err
}
