package state

import (
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"msssd/crypto/msss"
	"msssd/protocol/board"
)

// smallRecord is the largest record whose reading is kept.
const smallRecord = 64 << 10

// readings let rounds on one stage share one copy of a box that can be a megabyte.
type readings struct {
	running singleflight.Group
	// last spares a fleet that asks for one stage from having it read for each machine.
	last atomic.Pointer[reading]
}

type reading struct {
	stage board.CID
	dealt *msss.Stage
}

// Dealt reads a stage's public values.
func (s *State) Dealt(b *board.Board, stage board.CID) (*msss.Stage, error) {
	if last := s.readings.last.Load(); last != nil && last.stage == stage && b.Stage(stage) != nil {
		return last.dealt, nil
	}
	dealt, err, _ := s.readings.running.Do(string(stage[:]), func() (any, error) {
		raw, err := s.Raw(stage)
		if err != nil {
			return nil, err
		}
		dealt, err := b.Dealt(raw)
		if err == nil && len(raw) <= smallRecord {
			s.readings.last.Store(&reading{stage, dealt})
		}
		return dealt, err
	})
	if err != nil {
		return nil, err
	}
	return dealt.(*msss.Stage), nil
}
