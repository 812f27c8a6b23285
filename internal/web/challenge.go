package web

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	challengeLife = 5 * time.Minute
	challengeHead = 8 + 16 // the time of issue, and a nonce
)

var (
	errOtherChallenge = refusal{http.StatusForbidden, "The passkey confirmed something else than this, or confirmed it before a restart. Nothing was changed. Try again."}
	errOldChallenge   = refusal{http.StatusForbidden, "The confirmation took too long. Nothing was changed. Try again."}
	errReplayed       = refusal{http.StatusForbidden, "That confirmation was already used. Nothing was changed."}
)

// A purpose is all that one challenge is good for. One of SignIn, Invitation and Decision is set.
type purpose struct {
	SignIn     bool
	Invitation string
	Decision   *decision
	Session    string
}

// challenges issues challenges that carry their own proof, so that asking for
// one costs no memory. Only those that a known passkey has signed are remembered.
type challenges struct {
	key   string
	start time.Time // ages go by the monotonic clock

	mu    sync.Mutex
	spent map[[challengeHead]byte]bool
}

func newChallenges() *challenges {
	return &challenges{key: rand.Text(), start: time.Now(), spent: map[[challengeHead]byte]bool{}}
}

func (c *challenges) issue(p purpose) []byte {
	var head [challengeHead]byte
	binary.BigEndian.PutUint64(head[:], uint64(time.Since(c.start)))
	rand.Read(head[8:])
	return c.complete(head, p)
}

func (c *challenges) complete(head [challengeHead]byte, p purpose) []byte {
	mac := hmac.New(sha256.New, []byte(c.key))
	mac.Write(head[:])
	_ = json.NewEncoder(mac).Encode(p) // plain data, into a hash
	return slices.Concat(head[:], mac.Sum(nil))
}

func (c *challenges) expired(head [challengeHead]byte) bool {
	return time.Since(c.start)-time.Duration(binary.BigEndian.Uint64(head[:])) > challengeLife
}

// check takes a challenge as a browser echoes it. Call spend once the signature over it has verified.
func (c *challenges) check(echoed string, p purpose) (spend func() error, err error) {
	raw, err := base64.RawURLEncoding.DecodeString(echoed)
	if err != nil || len(raw) < challengeHead {
		return nil, errOtherChallenge
	}
	head := [challengeHead]byte(raw)
	if !hmac.Equal(raw, c.complete(head, p)) {
		return nil, errOtherChallenge
	}
	return func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		// In this order, a challenge that is forgotten has expired.
		maps.DeleteFunc(c.spent, func(old [challengeHead]byte, _ bool) bool { return c.expired(old) })
		if c.expired(head) {
			return errOldChallenge
		} else if c.spent[head] {
			return errReplayed
		}
		c.spent[head] = true
		return nil
	}, nil
}
