package store

import (
	"cmp"
	"errors"
	"fmt"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"

	bolt "go.etcd.io/bbolt"
)

const (
	maxItemKey   = 1 << 10
	maxItemValue = 4 << 20
)

// A Write is one atomic change. Its deletions come before its puts.
type Write struct {
	Put    []Item
	Delete [][]byte
	Audit  []Event
}

type queuedWrite struct {
	Write
	added []Event
	err   error
	done  chan struct{}
}

// check keeps one bad Write from failing the others in its transaction.
func (w Write) check() error {
	for _, item := range w.Put {
		if len(item.Key) == 0 || len(item.Key) > maxItemKey || len(item.Value) > maxItemValue {
			return fmt.Errorf("an item needs a key of 1 to %d bytes and a value of at most %d, not %d and %d", maxItemKey, maxItemValue, len(item.Key), len(item.Value))
		}
	}
	for _, e := range w.Audit {
		if size := len(e.Event) + len(e.Stage) + len(e.RequesterName) + len(e.Reason) + len(e.Detail) + len(e.Note); size > maxEventText {
			return fmt.Errorf("an audit entry holds at most %d bytes of text, not %d", maxEventText, size)
		}
	}
	return nil
}

// Frozen says why the log takes no more entries, if it does not.
func (r *Rounds) Frozen() error { return r.headErr }

// Commit applies w, atomically and durably, and returns the events that were
// new: one whose Round, Event and Detail are already in the log is skipped.
// Commits that arrive during a transaction share the next one.
func (r *Rounds) Commit(w Write) (added []Event, err error) {
	if r.file.readOnly {
		return nil, fault.Because(reason.DatabaseReadOnly, api.Fields{Path: r.file.path}, "the %s %s is read-only, so nothing can be audited or released", r.file.name, r.file.path)
	} else if err := w.check(); err != nil {
		return nil, err
	}
	own := &queuedWrite{Write: w, done: make(chan struct{})}
	r.queueMu.Lock()
	r.queue = append(r.queue, own)
	r.queueMu.Unlock()
	select {
	case <-own.done:
	case r.turn <- struct{}{}:
		select {
		case <-own.done:
		default:
			r.commitQueue()
		}
		<-r.turn
	}
	if own.err != nil {
		return nil, own.err
	}
	return own.added, nil
}

func (r *Rounds) commitQueue() {
	r.queueMu.Lock()
	batch := r.queue
	r.queue = nil
	r.queueMu.Unlock()

	var err error
	if !r.postpone(batch) {
		err = r.transact(batch)
	}
	for _, w := range batch {
		if w.err == nil {
			w.err = err
		}
		close(w.done)
	}
}

// transact writes the backlog and a batch, under one signed head. It needs the turn.
func (r *Rounds) transact(batch []*queuedWrite) error {
	head := r.head
	earlier := &queuedWrite{Write: Write{Audit: r.backlog.events}}
	batch = append([]*queuedWrite{earlier}, batch...)
	err := r.file.update(func(tx *bolt.Tx) error {
		itemsChanged := false
		for _, w := range batch {
			// Signing on top of a head that is not ours would vouch for a forgery.
			if len(w.Audit) > 0 && r.headErr != nil {
				w.err = r.headErr
				continue
			}
			changed, err := r.applyItems(tx, w.Write)
			if err != nil {
				return err
			}
			itemsChanged = itemsChanged || changed
			for _, e := range w.Audit {
				if isLogged(tx, e) {
					continue
				} else if head, err = appendEntry(tx, head, e); err != nil {
					return err
				}
				w.added = append(w.added, e)
			}
		}
		if head != r.head {
			_, err := r.index(tx, head.Seq, (head.Seq-r.head.Seq)/indexBlock+1)
			return errors.Join(err, r.putHead(tx, head))
		} else if !itemsChanged {
			return errUnchanged
		}
		return nil
	})
	if err == nil {
		r.head = head
	}
	r.backlog.taken(cmp.Or(err, earlier.err))
	return err
}
