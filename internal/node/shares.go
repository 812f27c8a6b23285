package node

import (
	"errors"
	"sync"

	"golang.org/x/sync/singleflight"

	"msssd/crypto/msss"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// shares holds this member's opened shares, in memory only.
type shares struct {
	mu      sync.Mutex
	byEpoch map[board.CID]openedShare
}

type openedShare struct {
	share msss.Share
	fault error
}

// share returns this member's share in an epoch where it has a seat.
func (n *Node) share(b *board.Board, epoch board.CID) (msss.Share, error) {
	s := &n.shares
	s.mu.Lock()
	defer s.mu.Unlock()
	if opened, ok := s.byEpoch[epoch]; ok {
		return opened.share, opened.fault
	}
	raw, err := n.records.Raw(epoch)
	if err != nil {
		return msss.Share{}, err
	}
	share, err := b.Share(raw, n.identity)
	if s.byEpoch == nil {
		s.byEpoch = map[board.CID]openedShare{}
	}
	s.byEpoch[epoch] = openedShare{share, err}
	return share, err
}

// shareFaults checks this member's share in each of the epochs where it has one.
func (n *Node) shareFaults(epochs []*board.Entry) []error {
	var faults []error
	for _, e := range epochs {
		if e.Epoch.Index(n.id()) != 0 {
			if _, err := n.share(n.view().full, e.CID); err != nil {
				faults = append(faults, err)
			}
		}
	}
	return faults
}

func (n *Node) logShareFaults(epochs []*board.Entry) {
	for _, err := range n.shareFaults(epochs) {
		n.log.Error("BAD SHARE: this member refuses every stage of that epoch", "error", err)
	}
}

// readings are the stages being read just now. Rounds on one stage share a
// reading, and so one copy of a box that can be a megabyte.
type readings = singleflight.Group

// dealt reads a stage's public values.
func (n *Node) dealt(b *board.Board, stage board.CID) (*msss.Stage, error) {
	dealt, err, _ := n.readings.Do(string(stage[:]), func() (any, error) {
		raw, err := n.records.Raw(stage)
		if err != nil {
			return nil, err
		}
		return b.Dealt(raw)
	})
	if err != nil {
		return nil, err
	}
	return dealt.(*msss.Stage), nil
}

// holding gathers what this member needs to serve a stage.
func (n *Node) holding(b *board.Board, id board.CID) round.Holding {
	stage := b.Stage(id)
	if stage == nil || b.EpochOf(stage).Index(n.id()) == 0 {
		return round.Holding{Err: errors.New("this node has no seat in the stage")}
	}
	var held round.Holding
	if held.Share, held.Err = n.share(b, stage.Epoch); held.Err == nil {
		held.Dealt, held.Err = n.dealt(b, id)
	}
	if held.Err != nil && !errors.Is(held.Err, board.ErrShare) {
		n.log.Error("cannot read the board", "stage", stage.Name, "error", held.Err)
	}
	return held
}
