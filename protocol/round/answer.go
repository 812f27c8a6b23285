package round

import (
	"errors"
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Answer is a member's signed word on one round. Its author is the member.
type Answer struct {
	signed
	says answerContent
}

type answerContent struct {
	Round  ID     `cbor:"round"`
	Status Status `cbor:"status"`
	// Shadow is sealed to the request's reply key.
	Shadow []byte `cbor:"shadow"`
	// Veto backs a refusal for that cause.
	Veto []byte `cbor:"veto"`
	// Default is what the stage's name means at the member, if another stage.
	Default *board.CID `cbor:"default,omitempty"`
}

func (answerContent) version() uint64 { return messageVersion }

func shadowInfo(round ID, member keys.ID) []byte {
	return slices.Concat([]byte("msssd/v1/shadow"), round[:], member[:])
}

// VerifyAnswer parses an answer that a key known to the board signed.
func VerifyAnswer(b *board.Board, raw []byte) (*Answer, error) {
	s, says, err := open[answerContent](signedOn(b), typeAnswer, raw)
	if err != nil {
		return nil, err
	}
	kind := says.Status.Kind
	if kind != Released && kind != Pending && kind != Refused || (kind == Released) != (len(says.Shadow) > 0) {
		return nil, errors.New("invalid answer: it is not one of a shadow, pending and a refusal")
	}
	return &Answer{s, says}, nil
}

// Round returns the id of the round that the answer belongs to.
func (a *Answer) Round() ID { return a.says.Round }

// Status returns what the member says.
func (a *Answer) Status() Status { return a.says.Status }

// Evidence returns the veto that the member cites, if any, for [VerifyNotice].
func (a *Answer) Evidence() []byte { return a.says.Veto }

// Unheard reports whether the member claims to hold records about the subject
// that b lacks: its end, other terms, or a new default for a stage's name.
func (a *Answer) Unheard(b *board.Board) bool {
	return slices.Contains([]Why{Retired, Closed, Overtaken, NotPermitted, Void, ChainMoved}, a.says.Status.Why) || a.says.Default != nil && b.Stage(*a.says.Default) == nil
}
