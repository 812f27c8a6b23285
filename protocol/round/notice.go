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
	// Stage is the stage that the notice is about.
	Stage() board.CID
	// SubjectID names what the notice is about.
	SubjectID() SubjectID
	// heard returns what m must remember of the notice.
	heard(m Member, now time.Time) Change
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
	Stage     board.CID `cbor:"stage"`
	Made      millis    `cbor:"made"`
	Cancelled bool      `cbor:"cancelled"`
}

// NewEnd ends a round of the requester's: cancelled, or else finished.
func NewEnd(requester *keys.Identity, group board.CID, r *Request, cancelled bool) *End {
	says := endContent{r.id, r.says.Stage, r.says.Made, cancelled}
	return &End{sign(requester, group, typeEnd, says), says}
}

// Stage returns the stage of the round that ended.
func (e *End) Stage() board.CID { return e.says.Stage }

// SubjectID names what the round that ended was about.
func (e *End) SubjectID() SubjectID { return SubjectID(e.says.Stage) }

// inOrder reports whether the board lets the end's author have such a round.
func (e *End) inOrder(b *board.Board) bool {
	stage := b.Stage(e.says.Stage)
	return stage != nil && MayAsk(b, stage, e.author)
}

func openEnd(check signatureCheck, raw []byte) (*End, error) {
	s, says, err := open[endContent](check, typeEnd, raw)
	return &End{s, says}, err
}

// Veto is a member's word that a requester gets nothing from the delayed stages
// of one name, or its withdrawal of that word.
type Veto struct {
	signed
	says vetoContent
}

type vetoContent struct {
	Requester keys.ID   `cbor:"requester"`
	Stage     board.CID `cbor:"stage"`
	Round     ID        `cbor:"round"` // the one that prompted it
	// Cast orders an author's vetoes. A lift repeats that of its veto.
	Cast  millis `cbor:"cast"`
	Lifts *ID    `cbor:"lifts,omitempty"`
}

func openVeto(check signatureCheck, messageType string, raw []byte) (*Veto, error) {
	s, says, err := open[vetoContent](check, messageType, raw)
	if err == nil && (messageType == typeLift) != (says.Lifts != nil) {
		err = errors.New("invalid veto: a lift, and only a lift, names a veto")
	}
	return &Veto{s, says}, err
}

// Requester returns the key that the veto blocks.
func (v *Veto) Requester() keys.ID { return v.says.Requester }

// Stage returns the stage whose name the veto guards.
func (v *Veto) Stage() board.CID { return v.says.Stage }

// SubjectID names what prompted the veto.
func (v *Veto) SubjectID() SubjectID { return SubjectID(v.says.Stage) }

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
