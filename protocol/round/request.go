package round

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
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

// Request asks the members for their shadows of one subject. Its author is the requester.
type Request struct {
	signed
	says requestContent
	// These follow from what it says, and are zero for a stage.
	topic Topic
	label *seal.Label
	link  *checkedLink
}

// requestContent has one of Stage, File, Charter and Link.
type requestContent struct {
	Stage    board.CID           `cbor:"stage,omitzero"`
	File     *fileContent        `cbor:"file,omitempty"`
	Charter  *board.CharterTerms `cbor:"charter,omitempty"`
	Link     *board.Body         `cbor:"link,omitempty"`
	Reason   string              `cbor:"reason"`
	Made     millis              `cbor:"made"`
	Expires  millis              `cbor:"expires"`
	ReplyKey []byte              `cbor:"reply"`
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

// NewRequest signs a request for a stage, and returns the fresh key that opens its answers.
func NewRequest(requester *keys.Identity, stage *board.Stage, reason string, made time.Time, life time.Duration) (*Request, *keys.ReplyKey, error) {
	return newRequest(requester, stage.Group, requestContent{Stage: stage.CID}, reason, made, life)
}

// NewRequestFor is [NewRequest] for any subject.
func NewRequestFor(requester *keys.Identity, b *board.Board, s Subject, reason string, made time.Time, life time.Duration) (*Request, *keys.ReplyKey, error) {
	return newRequest(requester, b.Group(), s.ask(b), reason, made, life)
}

func newRequest(requester *keys.Identity, group board.CID, says requestContent, reason string, made time.Time, life time.Duration) (*Request, *keys.ReplyKey, error) {
	key := keys.NewReplyKey()
	says.Reason, says.ReplyKey = strings.ToValidUTF8(reason, "\uFFFD"), key.Public()
	says.Made, says.Expires = millisOf(made), millisOf(millisOf(made).time().Add(life))
	r, err := requestOf(group, says)
	if err != nil {
		return nil, nil, err
	}
	if r.signed = sign(requester, group, typeRequest, says); len(r.raw) > MaxLaterMessage {
		return nil, nil, fmt.Errorf("the request would take %d bytes, which is over the limit of 64 KiB", len(r.raw))
	}
	return r, key, nil
}

// requestOf checks what a request says, and works out its topic.
func requestOf(group board.CID, says requestContent) (*Request, error) {
	r := &Request{says: says}
	switch {
	case says.File != nil && says.Charter != nil, says.Link != nil && (says.File != nil || says.Charter != nil):
		return nil, errors.New("it must be about one stage, sealed file or proposal")
	case says.Link != nil:
		r.topic, r.link = Topic{Kind: AboutLink, ID: SubjectID(says.Link.LinkID())}, new(checkedLink)
	case says.File != nil:
		label, err := seal.ParseLabel(says.File.Head.Label)
		if err = cmp.Or(err, says.File.Head.Check()); err != nil {
			return nil, err
		}
		if label.Group != group || len(says.File.Newest) > board.MaxFollowed {
			return nil, errors.New("its file is another group's, or it names too many charters")
		}
		r.topic, r.label = Topic{AboutFile, says.File.ID, label.Charter}, &label
	case says.Charter != nil:
		if _, err := says.Charter.Check(); err != nil || len(says.Charter.Follows) == 0 {
			return nil, cmp.Or(err, errors.New("its proposal follows no charter"))
		}
		r.topic = Topic{AboutCharter, SubjectID(says.Charter.ID(group)), says.Charter.Follows[0]}
	}
	return r, cmp.Or(checkReference(says.Stage, r.topic), says.check())
}

func (c requestContent) version() uint64 { return versionFor(c.Stage) }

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
	r, err := requestOf(s.group, says)
	if err != nil {
		return nil, fmt.Errorf("invalid request: %w", err)
	}
	// Checking a succession takes a pass over the board, which not just anyone may cause.
	if says.Link != nil && says.Link.Succession != nil && says.Link.Succession.Proposer != s.author {
		return nil, errors.New("invalid request: only its proposer may ask for a succession")
	}
	r.signed = s
	return r, nil
}

// Stage returns the CID of the stage asked for, or zero for another subject.
func (r *Request) Stage() board.CID { return r.says.Stage }

// SubjectID names what is asked for.
func (r *Request) SubjectID() SubjectID { return subjectID(r.says.Stage, r.topic) }

// Topic refers to what is asked for, unless that is a stage.
func (r *Request) Topic() Topic { return r.topic }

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
