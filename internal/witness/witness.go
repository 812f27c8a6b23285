// Package witness keeps the signed heads of the other members' audit logs, and shows this member's to them.
package witness

import (
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"msssd/crypto/keys"
	"msssd/internal/part"
	"msssd/internal/protocol/audit"
	"msssd/internal/state"
	"msssd/protocol/board"
)

// Each new head costs a write, so a member gets so many at once, and then one in a while.
const (
	writeBurst = 32
	writeEvery = time.Second
)

// Network is what a member needs to reach its witnesses.
type Network interface {
	Connected(board.Node) bool
	ShowHead(context.Context, board.Node, audit.Show) (audit.Receipt, error)
}

// Witness is safe for concurrent use. It reads and writes the state under the
// lock of one watched member, and calls nothing under any other.
type Witness struct {
	env   *part.Env
	state *state.State
	shows *shows

	mu      sync.Mutex
	watched map[keys.ID]*watched
}

type watched struct {
	mu     sync.Mutex
	loaded bool
	audit.Witness
	writes *rate.Limiter
}

// New reads nothing until it is needed.
func New(env *part.Env, s *state.State, network Network) *Witness {
	return &Witness{env: env, state: s, shows: newShows(env, s, network), watched: map[keys.ID]*watched{}}
}

func nonce() (n audit.Nonce) {
	_, _ = rand.Read(n[:]) // it never fails
	return n
}

// lock returns what is held of a member, locked.
func (w *Witness) lock(member keys.ID) *watched {
	w.mu.Lock()
	m := w.watched[member]
	if m == nil {
		m = &watched{writes: rate.NewLimiter(rate.Every(writeEvery), writeBurst)}
		w.watched[member] = m
	}
	w.mu.Unlock()
	m.mu.Lock()
	if !m.loaded {
		// As with the versions, a node that has lost these has seen nobody, and sees them again.
		record, err := w.state.Witnessed(member)
		if m.loaded = true; err != nil {
			w.env.Log.Warn("cannot read the audit heads that this node has witnessed", w.env.Cause(err))
		} else {
			m.Record = record
		}
	}
	return m
}

// Record returns what this node holds of a member's log.
func (w *Witness) Record(member keys.ID) audit.Record {
	m := w.lock(member)
	defer m.mu.Unlock()
	return m.Record
}

// Hear takes what a member shows of its own log.
func (w *Witness) Hear(from board.Node, s audit.Show) (audit.Receipt, error) {
	b := w.state.View().Board
	switch {
	case b.Role(from.ID()) != board.Member:
		return audit.Receipt{}, errors.New("only a member's log is witnessed")
	case !w.env.Daemon || b.Role(w.env.ID()) < board.Member:
		return audit.Receipt{}, errors.New("only the daemon of a member or the dealer is a witness")
	}
	m := w.lock(from.ID())
	defer m.mu.Unlock()
	next, receipt, err := m.Hear(audit.Log{Group: b.Group(), Owner: from.Public}, s, nonce(), time.Now())
	if err != nil {
		return audit.Receipt{}, err
	}
	if !reflect.DeepEqual(next.Record, m.Record) {
		if !m.writes.Allow() {
			return audit.Receipt{}, errors.New("it shows new heads too often")
		} else if err := w.state.SetWitnessed(from.ID(), next.Record); err != nil {
			w.env.Log.Warn("cannot store a member's audit head", "member", from.Name, w.env.Cause(err))
			return audit.Receipt{}, errors.New("it cannot write to its disk")
		}
		w.logNews(b.Mention(from.ID()), m.Record, next.Record)
	}
	m.Witness = next
	return receipt, nil
}

func (w *Witness) logNews(name string, before, after audit.Record) {
	told := map[string]bool{}
	for _, warning := range warnings(name, before) {
		told[warning.Error()] = true
	}
	for _, warning := range warnings(name, after) {
		if !told[warning.Error()] {
			w.env.Log.Warn(w.env.Explain(warning))
		}
	}
}
