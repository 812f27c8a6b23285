package state

import (
	"context"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/home"
	"msssd/internal/protocol/audit"
	"msssd/internal/store"
	"msssd/protocol/board"
)

// SharedLog reads the audit log as other nodes are given it, as store.Rounds does.
type SharedLog interface {
	Head() (audit.Signed, audit.Restart, error)
	HeadAt(seq uint64) (audit.Head, error)
	Sort(heads []audit.Head) (holds, lacks []audit.Head, err error)
	Page(after, last uint64) ([][]byte, error)
	CatchUp(context.Context)
	StartOf(since int64, last uint64) (uint64, error)
	EventsOf(rounds [][32]byte, last uint64) (events [][]byte, done int, err error)
	FirstReleases(grants []audit.Grant, last uint64) ([]int64, error)
}

// SharedLog returns this node's.
func (s *State) SharedLog() SharedLog { return s.rounds }

// RestartLog gives a home that has lost its audit log a new one, which says so.
func RestartLog(h home.Home, identity *keys.Identity, group board.CID) error {
	return store.RestartRounds(h.RoundsPath(), identity, group, time.Now())
}

// Witnessed returns what this node has stored of a member's log, which may be nothing.
func (s *State) Witnessed(member keys.ID) (audit.Record, error) {
	raw, err := s.records.Witnessed(member)
	if raw == nil || err != nil {
		return audit.Record{}, err
	}
	return codec.DecodeTrusted[audit.Record](raw)
}

// SetWitnessed stores it.
func (s *State) SetWitnessed(member keys.ID, r audit.Record) error {
	return s.records.SetWitnessed(member, codec.Encode(r))
}
