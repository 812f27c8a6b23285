package round

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

const (
	// MaxReason is the size limit of a request's reason, in bytes.
	MaxReason = 1 << 10
	// MaxLife is the longest time between a request's making and its expiry.
	MaxLife = 30 * 24 * time.Hour
	// Slack is how far the clocks of a member and a requester may differ.
	Slack = 5 * time.Minute
)

// Request asks the members for their shadows of one stage. Its author is the requester.
type Request struct {
	signed
	says requestContent
}

type requestContent struct {
	Stage    board.CID `cbor:"stage"`
	Reason   string    `cbor:"reason"`
	Made     millis    `cbor:"made"`
	Expires  millis    `cbor:"expires"`
	ReplyKey []byte    `cbor:"reply"`
}

func (c requestContent) check() error {
	switch {
	case len(c.Reason) > MaxReason:
		return fmt.Errorf("a reason of %d bytes is over the limit of 1 KiB", len(c.Reason))
	case c.Expires > maxMillis || c.Expires <= c.Made || c.Expires-c.Made > millis(MaxLife.Milliseconds()):
		return errors.New("a request must expire after it is made, and within 30 days")
	case len(c.ReplyKey) != keys.ReplyPublicSize:
		return errors.New("the reply key has the wrong size")
	}
	return nil
}

// NewRequest signs a request, and returns the fresh key that opens its answers.
func NewRequest(requester *keys.Identity, stage *board.Stage, reason string, made time.Time, life time.Duration) (*Request, *keys.ReplyKey, error) {
	key := keys.NewReplyKey()
	start := millisOf(made)
	says := requestContent{stage.CID, strings.ToValidUTF8(reason, "\uFFFD"), start, millisOf(start.time().Add(life)), key.Public()}
	if err := says.check(); err != nil {
		return nil, nil, err
	}
	return &Request{sign(requester, stage.Group, typeRequest, says), says}, key, nil
}

// VerifyRequest parses a request that a key known to the board signed. Whether
// that key may ask is for [Member.Decide] to say.
func VerifyRequest(b *board.Board, raw []byte) (*Request, error) {
	return openRequest(signedOn(b), raw)
}

func openRequest(check signatureCheck, raw []byte) (*Request, error) {
	s, says, err := open[requestContent](check, typeRequest, raw)
	if err != nil {
		return nil, err
	}
	if err := says.check(); err != nil {
		return nil, fmt.Errorf("invalid request: %w", err)
	}
	return &Request{s, says}, nil
}

// Stage returns the CID of the stage asked for.
func (r *Request) Stage() board.CID { return r.says.Stage }

// SubjectID names what is asked for.
func (r *Request) SubjectID() SubjectID { return SubjectID(r.says.Stage) }

// Reason returns the requester's words. Escape them before showing them.
func (r *Request) Reason() string { return r.says.Reason }

// Made returns when the request was made, by the requester's clock.
func (r *Request) Made() time.Time { return r.says.Made.time() }

// Expires returns when the request ends, by the requester's clock.
func (r *Request) Expires() time.Time { return r.says.Expires.time() }

// waitsOn reports whether the board entertains the request, and makes it wait.
func (r *Request) waitsOn(b *board.Board) bool {
	subject := r.Subject(b)
	return subject != nil && Objection(b, subject, r.author) == "" && MustWait(b, subject, r.author)
}

// lapsed reports whether the request has expired, slack aside.
func (r *Request) lapsed(now time.Time) bool { return now.After(r.Expires()) }

// untimely says why a clock at now lies outside the request's life, if it does.
func (r *Request) untimely(now time.Time) Why {
	switch {
	case now.Before(r.Made().Add(-Slack)):
		return Clock
	case now.After(r.Expires().Add(Slack)):
		return Expired
	}
	return ""
}
