package state

import (
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/store"
	"msssd/internal/text"
	"msssd/protocol/round"
)

// Step runs a step of the member's state machine and commits its change. No
// other change to the ledger comes in between.
func (s *State) Step(run func(round.Member, time.Time) (round.Change, error)) (round.Change, error) {
	defer s.LockLedger()()
	change, err := run(s.View().Member(), time.Now())
	if err != nil {
		return round.Change{}, err
	}
	return change, s.Commit(change)
}

// LockLedger keeps every other change to the ledger out, until unlock.
func (s *State) LockLedger() (unlock func()) {
	s.ledgerMu.Lock()
	return s.ledgerMu.Unlock
}

// Commit stores changes in one transaction, and only then lets them show. If one
// alters the ledger, the caller has locked it.
func (s *State) Commit(changes ...round.Change) error {
	var items []round.Item
	var events []round.Event
	alters := slices.ContainsFunc(changes, round.Change.Alters)
	for _, change := range changes {
		items, events = append(items, change.Items()...), append(events, change.Events...)
	}
	if len(events) == 0 && !alters {
		return nil
	}
	var write store.Write
	for _, item := range items {
		if item.Value == nil {
			write.Delete = append(write.Delete, item.Key)
		} else {
			write.Put = append(write.Put, store.Item(item))
		}
	}
	v, now := s.View(), time.Now()
	for _, e := range events {
		entry := store.Event{
			Time: now, Event: string(e.Kind), Round: e.Round, Record: e.Stage, Stage: e.Name(v.Full),
			Requester: e.Requester, RequesterName: v.Full.NameOf(e.Requester), Reason: e.Reason, Detail: e.Detail,
			Topic: store.Topic{Kind: string(e.Topic.Kind), ID: e.Topic.ID, Charter: e.Topic.Charter}, Note: e.Note,
		}
		write.Audit = append(write.Audit, entry)
	}
	added, err := s.rounds.Commit(write)
	if err != nil {
		s.probe.failed.Store(true)
		s.env.Log.Error("cannot write the audit log, so nothing is released", s.env.Cause(err))
		return err
	}
	if alters {
		s.update(func(v *View) {
			for _, change := range changes {
				v.Ledger = v.Ledger.Apply(change)
			}
		})
	}
	for _, e := range added {
		log := s.env.Log
		if e.Topic.Kind != "" {
			log = log.With(e.Topic.Kind, round.SubjectID(e.Topic.ID).String())
		}
		log.Info(e.Event, "round", round.ID(e.Round).Short(), "stage", e.Stage, "requester", e.RequesterName,
			"reason", text.Escape(e.Reason), "detail", e.Detail)
		if s.listeners.Audit != nil {
			s.listeners.Audit(v, e)
		}
	}
	return nil
}

// Hear remembers a verified notice, if it is news.
func (s *State) Hear(notice round.Notice) (round.Change, error) {
	// Most notices are repeats, and need not wait for the lock.
	if !s.isNews(s.View().Member().Hear(notice, time.Now())) {
		return round.Change{}, nil
	}
	return s.Step(func(m round.Member, now time.Time) (round.Change, error) {
		change := m.Hear(notice, now)
		return change, s.Charge(notice, change)
	})
}

// isNews reports whether hearing a notice leaves anything to store. A request that
// is only logged comes again with every sync, and must not spend a ration each time.
func (s *State) isNews(heard round.Change) bool {
	if heard.Alters() || len(heard.Events) == 0 {
		return heard.Alters()
	}
	logged, err := s.History(heard.Events[0].Round.String(), 1)
	return err != nil || len(logged) == 0
}

// Notices returns what this node offers at a sync to a peer of any release.
func (v *View) Notices() []round.Notice { return v.notices(isLater) }

// LaterNotices returns the rest of what it offers, which the first release cannot read.
func (v *View) LaterNotices() []round.Notice {
	return v.notices(func(n round.Notice) bool { return !isLater(n) })
}

func (v *View) notices(except func(round.Notice) bool) []round.Notice {
	return slices.DeleteFunc(v.Member().Notices(time.Now()), except)
}

func isLater(n round.Notice) bool { return n.Version() > 1 }

// HasLaterSubjects reports whether the board holds anything that a later notice could be about.
func (v *View) HasLaterSubjects() bool { return len(v.Full.Safes()) > 0 || v.Full.LastLink() != nil }

// Prune forgets the rounds that are long over.
func (s *State) Prune() error {
	_, err := s.Step(func(m round.Member, now time.Time) (round.Change, error) { return m.Ledger.Prune(now), nil })
	return err
}

// AuditLog reads the audit log, as store.Rounds does.
type AuditLog interface {
	Entries(after uint64, visit func(store.Entry) bool) error
	Releases(requester keys.ID, name string, limit int) ([]store.Entry, error)
	Verify(saved *store.Head) (store.Head, error)
}

// AuditLog returns the reader of this node's audit log.
func (s *State) AuditLog() AuditLog { return s.rounds }

// History finds rounds that once waited here, as round.History.
func (s *State) History(digits string, limit int) ([]round.Event, error) {
	entries, err := s.rounds.Requests(digits, limit)
	events := make([]round.Event, len(entries))
	for i, e := range entries {
		events[i] = round.Event{Round: e.Round, Stage: e.Record, Requester: e.Requester, Note: e.Note}
		events[i].Topic = round.Topic{Kind: round.SubjectKind(e.Topic.Kind), ID: e.Topic.ID, Charter: e.Topic.Charter}
	}
	return events, err
}
