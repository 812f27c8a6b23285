package node

import (
	"errors"
	"sync"

	"golang.org/x/time/rate"

	"msssd/crypto/keys"
	"msssd/protocol/round"
)

// What costs an operator's attention, or room in the audit log with no secret
// served, is rationed for each author. Releases are bounded by the calls that
// a peer may make.
const (
	noiseBurst     = 64
	noisePerSecond = 1
)

var errRate = errors.New("over the limit of one new waiting request, refusal or veto a second, after a burst of 64")

type limits struct {
	mu      sync.Mutex
	buckets map[bucket]*rate.Limiter
}

// Each kind of event has a bucket of its own, so that a requester cannot use
// up its ration on quiet refusals to keep a member from hearing of a request.
type bucket struct {
	author keys.ID
	kind   round.EventKind
}

// charge takes a change out of its author's ration. Authors have a card on the
// board, which bounds the buckets.
func (n *Node) charge(author keys.ID, change round.Change) error {
	key := bucket{author: author}
	if len(change.Events) > 0 {
		key.kind = change.Events[0].Kind
	} else if !change.Alters() {
		return nil
	}
	if key.kind == round.EventReleased || author == n.id() {
		return nil
	}
	l := &n.limits
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.buckets == nil {
		l.buckets = map[bucket]*rate.Limiter{}
	}
	if l.buckets[key] == nil {
		l.buckets[key] = rate.NewLimiter(noisePerSecond, noiseBurst)
	}
	if !l.buckets[key].Allow() {
		return errRate
	}
	return nil
}
