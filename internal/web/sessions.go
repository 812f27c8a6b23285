package web

import (
	"bytes"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"msssd/internal/passkeys"
)

const (
	sessionLife        = 12 * time.Hour
	sessionsPerPasskey = 8
)

// A session lets a browser look. It is not enough to decide.
type session struct {
	token   string
	passkey passkeys.Passkey // as at the sign-in; empty behind a one-time link
	began   time.Time
}

// sessions live in memory, so a restart signs everybody out.
type sessions struct {
	mu   sync.Mutex
	open []session // oldest first
}

func (s session) expired() bool { return time.Since(s.began) > sessionLife }

func (all *sessions) begin(passkey passkeys.Passkey) session {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.open = slices.DeleteFunc(all.open, session.expired)
	var same []int
	for i, s := range all.open {
		if bytes.Equal(s.passkey.User, passkey.User) {
			same = append(same, i)
		}
	}
	if len(same) >= sessionsPerPasskey {
		all.open = slices.Delete(all.open, same[0], same[0]+1)
	}
	s := session{rand.Text(), passkey, time.Now()}
	all.open = append(all.open, s)
	return s
}

func (all *sessions) find(token string) (session, bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.open {
		if sameSecret(s.token, token) && !s.expired() {
			return s, true
		}
	}
	return session{}, false
}

func (all *sessions) end(token string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.open = slices.DeleteFunc(all.open, func(s session) bool { return s.token == token })
}
