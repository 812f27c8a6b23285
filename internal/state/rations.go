package state

import (
	"errors"
	"slices"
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
	// FileBurst stands in for NoiseBurst among the files of one safe, which people ask for many at a time.
	FileBurst = 1024
)

// ErrRate refuses a message whose author has used up its ration.
var ErrRate = errors.New("over the limit of one new waiting request, refusal or veto a second, after a burst of 64, or of 1,024 for a safe's files")

type rations struct {
	mu      sync.Mutex
	buckets map[bucket]*ration
}

type ration struct {
	*rate.Limiter
	// paid are the latest requests for files. One that comes by a call and by gossip at
	// once is news twice, and a thousand files would then not fit the burst.
	paid []round.ID
}

// paidKept is above the calls that one peer can have under way.
const paidKept = 256

// Each kind of event on each stage or safe has a bucket of its own. Otherwise an author
// could spend its ration on noise, to keep chosen members from hearing of a
// request or its end.
type bucket struct {
	author keys.ID
	kind   round.EventKind
	stage  board.CID
	// Anyone can mint files, so those of a safe share a bucket, as do its proposals.
	about round.SubjectKind
	safe  board.CharterID
}

// Charge takes a change that a message causes out of its author's ration.
// Authors, stages and safes are on the board, which bounds the buckets.
func (s *State) Charge(cause round.Notice, change round.Change) error {
	key := bucket{author: cause.Author()}
	if len(change.Events) > 0 {
		key.kind = change.Events[0].Kind
	}
	switch {
	case key.kind == round.EventReleased || key.author == s.env.ID():
		return nil
	case key.kind == round.EventVetoed && !s.View().Member().Vetoed(change.Events[0]):
		return nil // dropping this one could let a shadow go
	case change.StopsRequest():
		return nil // so could this one, unseen by those who have it; and its request has paid
	case change.Alters() || key.kind == round.EventRequested:
		key.stage, key.about = cause.Stage(), cause.Topic().Kind
		if c := s.View().Full.Charter(cause.Topic().Charter); c != nil {
			key.safe = c.Safe
		}
	case len(change.Events) == 0:
		return nil
	}
	l := &s.rations
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.buckets == nil {
		l.buckets = map[bucket]*ration{}
	}
	if l.buckets[key] == nil {
		burst := NoiseBurst
		if _, veto := cause.(*round.Veto); key.about == round.AboutFile && !veto {
			burst = FileBurst
		}
		l.buckets[key] = &ration{Limiter: rate.NewLimiter(NoisePerSecond, burst)}
	}
	r, once := l.buckets[key], key.about == round.AboutFile && key.kind == round.EventRequested
	switch {
	case once && slices.Contains(r.paid, cause.ID()):
	case !r.Allow():
		return ErrRate
	case once:
		r.paid = append(r.paid[max(0, len(r.paid)+1-paidKept):], cause.ID())
	}
	return nil
}
