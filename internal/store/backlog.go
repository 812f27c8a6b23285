package store

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// foldAfter is how long an event waits for others to share its transaction and signature.
const foldAfter = time.Second

// A backlog is the releases that are durable in the journal, and not yet in the log.
// They join it with the next transaction, and before anything reads the log.
// Rounds.turn guards it.
type backlog struct {
	journal *journal
	events  []Event
	holds   map[string]bool // by seenKey
	timer   *time.Timer
	open    bool // to more events
	overdue bool // a transaction failed to take them
}

// UseJournal makes later releases quicker, for a process that expects many.
func (r *Rounds) UseJournal() {
	defer r.takeTurn()()
	r.backlog.open = !r.file.readOnly
}

func (r *Rounds) takeTurn() (giveUp func()) {
	r.turn <- struct{}{}
	return func() { <-r.turn }
}

// recoverBacklog takes over what a process that was killed left in the journal.
func (r *Rounds) recoverBacklog() (err error) {
	b := &r.backlog
	if b.journal, err = newJournal(r.file.path, r.id, r.owner); err != nil {
		return err
	}
	left, err := b.journal.read()
	if err != nil || r.file.readOnly && len(left) == 0 {
		return err
	}
	if len(left) > 0 {
		if b.events, err = r.unlogged(left); err != nil {
			return err
		}
		// Even with none unlogged, what the log seems to hold may not have been synced.
		b.overdue = true
		if taken := !r.file.readOnly && r.headErr == nil && r.transact(nil) == nil; !taken {
			return nil // readers of the log are told
		}
	}
	b.journal.remove()
	return nil
}

func (r *Rounds) unlogged(events []Event) (fresh []Event, err error) {
	err = r.file.view(func(tx *bolt.Tx) error {
		r.file.touch(0)
		fresh = slices.DeleteFunc(slices.Clone(events), func(e Event) bool { return isLogged(tx, e) })
		return nil
	})
	return fresh, err
}

func (w *queuedWrite) onlyReleases() bool {
	return len(w.Put) == 0 && len(w.Delete) == 0 && len(w.Audit) > 0 &&
		!slices.ContainsFunc(w.Audit, func(e Event) bool { return e.Event != releasedEvent })
}

// postpone makes a batch durable in the journal, if it can. On any doubt it leaves
// the batch to a transaction, which knows how to report it.
func (r *Rounds) postpone(batch []*queuedWrite) bool {
	b := &r.backlog
	if !b.open || b.overdue || slices.ContainsFunc(batch, func(w *queuedWrite) bool { return !w.onlyReleases() }) || !r.LooksWritable() {
		return false
	}
	var all []Event
	keys := map[string]bool{}
	for _, w := range batch {
		all = append(all, w.Audit...)
	}
	for _, e := range all {
		key := string(e.seenKey())
		if keys[key] || b.holds[key] {
			return false
		}
		keys[key] = true
	}
	if fresh, err := r.unlogged(all); err != nil || len(fresh) < len(all) {
		return false
	}
	if err := b.journal.append(all); err != nil {
		b.open = errors.Is(err, errJournalFull)
		return false
	}
	if len(b.events) == 0 {
		b.holds, b.timer = map[string]bool{}, time.AfterFunc(foldAfter, func() { _ = r.settle() })
	}
	for key := range keys {
		b.holds[key] = true
	}
	b.events = append(b.events, all...)
	for _, w := range batch {
		w.added = w.Audit
	}
	return true
}

// taken notes how a transaction that carried the backlog ended.
func (b *backlog) taken(err error) {
	if err != nil {
		b.overdue = len(b.events) > 0
		return
	}
	if b.timer != nil {
		b.timer.Stop()
	}
	b.events, b.holds, b.timer, b.overdue = nil, nil, nil, false
	b.journal.rewind()
}

// settle moves the backlog into the log, or says that the log lacks it.
func (r *Rounds) settle() error {
	defer r.takeTurn()()
	return r.fold()
}

func (r *Rounds) fold() error {
	count := len(r.backlog.events)
	if count == 0 {
		return nil
	}
	var cause error
	if r.file.readOnly {
		cause = fault.Because(reason.DatabaseReadOnly, api.Fields{Path: r.file.path}, "the %s %s is read-only", r.file.name, r.file.path)
	} else if cause = cmp.Or(r.headErr, r.transact(nil)); cause == nil {
		return nil
	}
	return fmt.Errorf("the audit log lacks its latest releases (%d), which are safe in %s: %w", count, r.backlog.journal.path, cause)
}

// closeBacklog leaves a journal behind only if the log could not take it.
func (r *Rounds) closeBacklog() {
	defer r.takeTurn()()
	b := &r.backlog
	if r.fold() == nil && b.journal.handle != nil {
		b.journal.remove()
	}
	if b.timer != nil {
		b.timer.Stop()
	}
	b.journal.close()
	b.open = false
}
