package round

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Notice is a message that every node passes on: a waiting *[Request], an
// *[End] or a *[Veto].
type Notice interface {
	ID() ID
	Author() keys.ID
	Bytes() []byte
	Version() uint64
	// Stage is the stage that the notice is about, or zero.
	Stage() board.CID
	// SubjectID names what the notice is about.
	SubjectID() SubjectID
	// Topic refers to it, unless it is a stage.
	Topic() Topic
	// heard returns what m must remember of the notice.
	heard(m Member, now time.Time) Change
}

// Concerns reports whether b has the stage or the safe that a notice is about.
func Concerns(b *board.Board, n Notice) bool {
	if r, ok := n.(*Request); ok {
		return r.Subject(b) != nil
	}
	return outline(b, n.Stage(), n.Topic()) != nil
}

// VerifyNotice parses a notice that a key known to the board signed.
func VerifyNotice(b *board.Board, raw []byte) (Notice, error) { return openNotice(signedOn(b), raw) }

func openNotice(check signatureCheck, raw []byte) (Notice, error) {
	e, err := openEnvelope(raw)
	if err != nil {
		return nil, fmt.Errorf("invalid notice: %w", err)
	}
	var notice Notice
	switch e.Type {
	case typeRequest:
		notice, err = openRequest(check, raw)
	case typeEnd:
		notice, err = openEnd(check, raw)
	case typeVeto, typeLift:
		notice, err = openVeto(check, e.Type, raw)
	default:
		err = fmt.Errorf("invalid notice: its type is %.16q", e.Type)
	}
	if err != nil {
		return nil, err
	}
	return notice, nil
}

// End is a requester's word that its round is over. It repeats what orders the
// round among others, because it may overtake the request.
type End struct {
	signed
	says endContent
}

type endContent struct {
	Round     ID        `cbor:"round"`
	Stage     board.CID `cbor:"stage,omitzero"`
	Topic     Topic     `cbor:"topic,omitzero"`
	Made      millis    `cbor:"made"`
	Cancelled bool      `cbor:"cancelled"`
}

func (c endContent) version() uint64 { return versionFor(c.Stage) }

// NewEnd ends a round of the requester's: cancelled, or else finished.
func NewEnd(requester *keys.Identity, group board.CID, r *Request, cancelled bool) *End {
	says := endContent{r.id, r.says.Stage, r.topic, r.says.Made, cancelled}
	return &End{sign(requester, group, typeEnd, says), says}
}

// Stage returns the stage of the round that ended.
func (e *End) Stage() board.CID { return e.says.Stage }

// SubjectID names what the round that ended was about.
func (e *End) SubjectID() SubjectID { return subjectID(e.says.Stage, e.says.Topic) }

// Topic refers to what the round was about, unless that is a stage.
func (e *End) Topic() Topic { return e.says.Topic }

// inOrder reports whether the board lets the end's author have such a round.
func (e *End) inOrder(b *board.Board) bool {
	subject := outline(b, e.says.Stage, e.says.Topic)
	if e.says.Topic != (Topic{}) { // an end does not say who owns the file
		return subject != nil && (b.Role(e.author) != board.Outsider || isLink(subject) && b.InCouncil(e.author))
	}
	return subject != nil && Objection(b, subject, e.author) == ""
}

func openEnd(check signatureCheck, raw []byte) (*End, error) {
	s, says, err := open[endContent](check, typeEnd, raw)
	return &End{s, says}, cmp.Or(err, checkReference(says.Stage, says.Topic))
}

// Veto is a member's word that a requester gets nothing from the delayed stages,
// or safe, of one name, or its withdrawal of that word.
type Veto struct {
	signed
	says vetoContent
}

type vetoContent struct {
	Requester keys.ID   `cbor:"requester"`
	Stage     board.CID `cbor:"stage,omitzero"`
	Topic     Topic     `cbor:"topic,omitzero"`
	Round     ID        `cbor:"round"` // the one that prompted it
	// Cast orders an author's vetoes. A lift repeats that of its veto.
	Cast  millis `cbor:"cast"`
	Lifts *ID    `cbor:"lifts,omitempty"`
}

func (c vetoContent) version() uint64 { return versionFor(c.Stage) }

func openVeto(check signatureCheck, messageType string, raw []byte) (*Veto, error) {
	s, says, err := open[vetoContent](check, messageType, raw)
	if err == nil && (messageType == typeLift) != (says.Lifts != nil) {
		err = errors.New("invalid veto: a lift, and only a lift, names a veto")
	}
	return &Veto{s, says}, cmp.Or(err, checkReference(says.Stage, says.Topic))
}

// Requester returns the key that the veto blocks.
func (v *Veto) Requester() keys.ID { return v.says.Requester }

// Stage returns the stage whose name the veto guards.
func (v *Veto) Stage() board.CID { return v.says.Stage }

// SubjectID names what prompted the veto.
func (v *Veto) SubjectID() SubjectID { return subjectID(v.says.Stage, v.says.Topic) }

// Topic refers to what prompted the veto, unless that is a stage.
func (v *Veto) Topic() Topic { return v.says.Topic }

// Name returns the name of the stage or safe that the veto guards, if b has it.
func (v *Veto) Name(b *board.Board) string { return v.event(EventVetoed).Name(b) }

func (v *Veto) event(kind EventKind) Event {
	return Event{Kind: kind, Round: v.says.Round, Stage: v.says.Stage, Topic: v.says.Topic, Requester: v.says.Requester}
}

// Round returns the round that prompted the veto.
func (v *Veto) Round() ID { return v.says.Round }

// Cast returns when the veto was cast, by its author's clock.
func (v *Veto) Cast() time.Time { return v.says.Cast.time() }

func (v *Veto) lifted() bool { return v.says.Lifts != nil }

// vetoID is the id of the veto itself, also for its lift.
func (v *Veto) vetoID() ID {
	if v.lifted() {
		return *v.says.Lifts
	}
	return v.id
}

// outranks orders one author's words on one requester and name. A lift comes
// right after the veto that it names, so it can undo no later one.
func (v *Veto) outranks(other *Veto) bool {
	if order := cmp.Or(cmp.Compare(v.says.Cast, other.says.Cast), v.vetoID().compare(other.vetoID())); order != 0 {
		return order > 0
	}
	if v.lifted() != other.lifted() {
		return v.lifted()
	}
	return v.id.compare(other.id) > 0
}
