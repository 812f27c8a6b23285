package node

import (
	"errors"
	"fmt"
	"time"

	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/round"
)

// step runs a step of the member's state machine and commits its change.
func (n *Node) step(run func(round.Member, time.Time) (round.Change, error)) (round.Change, error) {
	n.ledgerMu.Lock()
	defer n.ledgerMu.Unlock()
	change, err := run(n.member(n.view()), time.Now())
	if err != nil {
		return round.Change{}, err
	}
	return change, n.commit(change)
}

// commit stores a change, and only then lets it show. If the change alters the
// ledger, the caller holds ledgerMu.
func (n *Node) commit(change round.Change) error {
	if !change.Alters() && len(change.Events) == 0 {
		return nil
	}
	var write store.Write
	for _, item := range change.Items() {
		if item.Value == nil {
			write.Delete = append(write.Delete, item.Key)
		} else {
			write.Put = append(write.Put, store.Item(item))
		}
	}
	v, now := n.view(), time.Now()
	for _, e := range change.Events {
		entry := store.Event{
			Time: now, Event: string(e.Kind), Round: e.Round, Record: e.Stage,
			Requester: e.Requester, RequesterName: v.full.NameOf(e.Requester), Reason: e.Reason, Detail: e.Detail,
		}
		if stage := v.full.Stage(e.Stage); stage != nil {
			entry.Stage = stage.Name
		}
		write.Audit = append(write.Audit, entry)
	}
	added, err := n.rounds.Commit(write)
	if err != nil {
		n.log.Error("cannot write the audit log, so nothing is released", "error", err)
		return err
	}
	if change.Alters() {
		n.update(func(v *view) { v.ledger = v.ledger.Apply(change) })
	}
	for _, e := range added {
		n.log.Info(e.Event, "round", round.ID(e.Round).Short(), "stage", e.Stage, "requester", e.RequesterName,
			"reason", text.Escape(e.Reason), "detail", e.Detail)
		n.notify(v, e)
	}
	return nil
}

// hear remembers a verified notice, if it is news.
func (n *Node) hear(notice round.Notice) (round.Change, error) {
	// Most notices are repeats, and need not wait for the lock.
	change := n.member(n.view()).Hear(notice, time.Now())
	if !change.Alters() {
		return change, nil
	}
	return n.step(func(m round.Member, now time.Time) (round.Change, error) {
		change := m.Hear(notice, now)
		return change, n.charge(notice, change)
	})
}

// receiveNotices takes notices that did not come by gossip, and gossips the news.
func (n *Node) receiveNotices(raws [][]byte) error {
	if len(raws) > maxNotices {
		return invalidError{fmt.Errorf("%d notices are over the limit of %d a call", len(raws), maxNotices)}
	}
	var limited error
	for _, raw := range raws {
		notice, err := round.VerifyNotice(n.view().full, raw)
		if err != nil {
			return invalidError{err}
		}
		switch change, err := n.hear(notice); {
		case errors.Is(err, errRate):
			limited = err
		case err != nil:
			return err
		default:
			n.gossipNotices(change.Notices)
		}
	}
	return limited
}

func (n *Node) notices() []round.Notice {
	v := n.view()
	return v.ledger.Notices(v.board, time.Now())
}

func noticeIDs(notices []round.Notice) []round.ID {
	ids := make([]round.ID, len(notices))
	for i, notice := range notices {
		ids[i] = notice.ID()
	}
	return ids
}

// prune forgets the rounds that are long over.
func (n *Node) prune() {
	_, err := n.step(func(m round.Member, now time.Time) (round.Change, error) { return m.Ledger.Prune(now), nil })
	if err = errors.Join(err, n.dropStaleRounds()); err != nil {
		n.log.Warn("cannot forget old rounds", "error", err)
	}
}
