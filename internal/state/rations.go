package state

import (
	"errors"
	"sync"

	"golang.org/x/time/rate"

	"msssd/crypto/keys"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// What costs an operator's attention, or a write with no secret served, is
// rationed for each author. Releases are bounded by the calls that a peer may make.
const (
	NoiseBurst     = 64
	NoisePerSecond = 1
)

// ErrRate refuses a message whose author has used up its ration.
var ErrRate = errors.New("over the limit of one new waiting request, refusal or veto a second, after a burst of 64")

type rations struct {
	mu      sync.Mutex
	buckets map[bucket]*rate.Limiter
}

// Each kind of event on each stage has a bucket of its own. Otherwise an author
// could spend its ration on noise, to keep chosen members from hearing of a
// request or its end.
type bucket struct {
	author keys.ID
	kind   round.EventKind
	stage  board.CID
}

// Charge takes a change that a message causes out of its author's ration.
// Authors and stages are on the board, which bounds the buckets.
func (s *State) Charge(cause round.Notice, change round.Change) error {
	key := bucket{author: cause.Author()}
	if len(change.Events) > 0 {
		key.kind = change.Events[0].Kind
	}
	switch {
	case key.kind == round.EventReleased || key.author == s.env.ID():
		return nil
	case key.kind == round.EventVetoed && !s.vetoed(change.Events[0]):
		return nil // dropping this one could let a shadow go
	case change.Alters():
		key.stage = cause.Stage()
	case len(change.Events) == 0:
		return nil
	}
	l := &s.rations
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.buckets == nil {
		l.buckets = map[bucket]*rate.Limiter{}
	}
	if l.buckets[key] == nil {
		l.buckets[key] = rate.NewLimiter(NoisePerSecond, NoiseBurst)
	}
	if !l.buckets[key].Allow() {
		return ErrRate
	}
	return nil
}

// vetoed reports whether a veto already blocks the requester on the stage of an event.
func (s *State) vetoed(e round.Event) bool {
	v := s.View()
	return v.Ledger.VetoOn(v.Board, v.Full.Stage(e.Stage), e.Requester) != nil
}
