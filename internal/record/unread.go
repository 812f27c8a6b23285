package record

import (
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// A result waits for its next page to be asked for, but not for ever, and not many at once.
const (
	unreadFor = 10 * time.Minute
	maxUnread = 4
)

// unread holds results between their pages. A result is either here, or with the one caller that pages it.
type unread struct {
	mu      sync.Mutex
	waiting []*waiting // oldest first
	closed  bool
}

type waiting struct {
	*result
	cursor string
	expiry *time.Timer
}

// first returns a result's next page, and keeps the rest under a new cursor.
func (u *unread) first(r *result) (api.GroupAuditPage, error) {
	page, more, err := r.page()
	if !more {
		r.lines.Close()
		return page, err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.closed {
		r.lines.Close()
		return api.GroupAuditPage{}, api.ErrClosing
	}
	if len(u.waiting) == maxUnread {
		u.remove(0).lines.Close()
	}
	cursor := rand.Text()
	u.waiting = append(u.waiting, &waiting{r, cursor, time.AfterFunc(unreadFor, func() {
		if r := u.take(cursor); r != nil {
			r.lines.Close()
		}
	})})
	page.Next = cursor
	return page, nil
}

func (u *unread) next(cursor string) (api.GroupAuditPage, error) {
	r := u.take(cursor)
	if r == nil {
		return api.GroupAuditPage{}, fault.Because(reason.RecordExpired, api.Fields{},
			"the node no longer has the rest of this record: it has restarted, or nobody read on for %d minutes, or %d other records were begun", int(unreadFor.Minutes()), maxUnread)
	}
	return u.first(r)
}

func (u *unread) take(cursor string) *result {
	u.mu.Lock()
	defer u.mu.Unlock()
	if i := slices.IndexFunc(u.waiting, func(w *waiting) bool { return w.cursor == cursor }); i >= 0 {
		return u.remove(i)
	}
	return nil
}

func (u *unread) remove(i int) *result {
	w := u.waiting[i]
	w.expiry.Stop()
	u.waiting = slices.Delete(u.waiting, i, i+1)
	return w.result
}

func (u *unread) close() {
	u.mu.Lock()
	defer u.mu.Unlock()
	for u.closed = true; len(u.waiting) > 0; {
		u.remove(0).lines.Close()
	}
}
