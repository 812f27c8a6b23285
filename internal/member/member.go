// Package member answers requests, and lets a node's operator approve, deny and
// veto them and read the audit log. Package round makes every decision; this one
// gives it the disk, the peers and the clock. A node that holds no share has
// this part too, and refuses.
package member

import (
	"errors"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/msss"
	"msssd/internal/fault"
	"msssd/internal/part"
	"msssd/internal/peering"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Member is a node's answering part. It is safe for concurrent use.
//
// Its lock guards the opened shares. Under it, it only reads a record, so the
// state's listeners may take it.
type Member struct {
	env   *part.Env
	state *state.State
	peers *peering.Peers
	// holders are the calls that wait for another answer.
	holders work.Crowd
	room    *work.Lottery
	courier Courier

	mu     sync.Mutex
	shares map[board.CID]openedShare // by epoch, and in memory only
}

type openedShare struct {
	share msss.Share
	fault error
}

// New returns the part.
func New(env *part.Env, s *state.State, peers *peering.Peers) *Member {
	return &Member{env: env, state: s, peers: peers, room: newRoom(), shares: map[board.CID]openedShare{}}
}

// Operations are those of a member's operator.
type Operations struct{ m *Member }

// Operations returns the part's operations.
func (m *Member) Operations() Operations { return Operations{m} }

// share returns this member's share in an epoch where it has a seat.
func (m *Member) share(b *board.Board, epoch board.CID) (msss.Share, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if opened, ok := m.shares[epoch]; ok {
		return opened.share, opened.fault
	}
	raw, err := m.state.Records().Raw(epoch)
	if err != nil {
		return msss.Share{}, err
	}
	share, err := b.Share(raw, m.env.Identity)
	m.shares[epoch] = openedShare{share, err}
	return share, err
}

// holding gathers what this member needs to serve a stage, which may be nil.
func (m *Member) holding(b *board.Board, stage *board.Stage) round.Holding {
	if stage == nil || b.EpochOf(stage).Index(m.env.ID()) == 0 {
		return round.Holding{Err: errors.New("this node has no seat in the stage")}
	}
	var held round.Holding
	if held.Share, held.Err = m.share(b, stage.Epoch); held.Err == nil {
		held.Dealt, held.Err = m.state.Dealt(b, stage.CID)
	}
	if held.Err != nil && !errors.Is(held.Err, board.ErrShare) {
		m.env.Log.Error("cannot read the board", "stage", stage.Name, m.env.Cause(held.Err))
	}
	return held
}

// shareFaults checks this member's share in each of the entries that gives it one.
func (m *Member) shareFaults(entries []*board.Entry) []error {
	var faults []error
	for _, e := range entries {
		if e.Epoch != nil && e.Epoch.Index(m.env.ID()) != 0 {
			if _, err := m.share(m.state.View().Full, e.CID); err != nil {
				faults = append(faults, err)
			}
		}
	}
	return faults
}

// CheckShares logs each share among the entries that fails its check.
func (m *Member) CheckShares(entries []*board.Entry) {
	for _, err := range m.shareFaults(entries) {
		m.env.Log.Error("BAD SHARE: this member refuses every stage of that epoch", m.env.Cause(err))
	}
}

// Warnings says what keeps this member from releasing shadows.
func (m *Member) Warnings(v *state.View) []error {
	warnings := m.unfit(v)
	for _, err := range m.shareFaults(v.Board.Epochs()) {
		warnings = append(warnings, fault.Because(api.BadShare, api.Fields{}, "BAD SHARE: %w; this member refuses every stage of that epoch", err))
	}
	if v.Restored && !v.IsDealer() {
		warnings = append(warnings, fault.Because(reason.Restored, api.Fields{},
			"this member was restored, and releases nothing until it has synced with one that was not, or with all the others"))
	}
	if subjects := v.Unassured(); len(subjects) > 0 {
		warnings = append(warnings, unassured(v, subjects))
	}
	return warnings
}

// AwaitingOperator counts the requests that wait for this node's operator.
func (m *Member) AwaitingOperator(v *state.View) (count int) {
	for _, w := range v.Member().Waiting(time.Now()) {
		if w.Status.Why == round.Operator && m.seated(v.Board, w) {
			count++
		}
	}
	return count
}

func (m *Member) seated(b *board.Board, w round.Waiting) bool {
	return w.Subject.Quorum(b).Index(m.env.ID()) != 0
}
