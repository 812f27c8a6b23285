// Package carried writes and reads the requests and answers that people carry
// by hand. A text has one block of armour for each round.
package carried

import (
	"errors"
	"fmt"

	"msssd/api"
	"msssd/internal/armor"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// The kinds of armour.
const (
	RequestArmor = "REQUEST"
	AnswerArmor  = "ANSWER"
)

// RequestText returns a request for the subject of that name, under a line for people.
func RequestText(b *board.Board, request *round.Request, name string) string {
	switch topic := request.Topic(); topic.Kind {
	case "":
	case round.AboutFile:
		name = fmt.Sprintf("file %.16s of %s", topic.ID, name)
	default:
		name = fmt.Sprintf("endorsements of proposal %.16s of %s", topic.ID, name)
	}
	return fmt.Sprintf("msssd request %s: %s asks for %s\n%s", request.ID().Short(), b.NameOf(request.Author()), name, armor.Encode(RequestArmor, request.Bytes()))
}

// AnswerText returns an answer under a line for people.
func AnswerText(b *board.Board, answer *round.Answer) string {
	return fmt.Sprintf("msssd answer of %s to request %s\n%s", b.NameOf(answer.Author()), answer.Round().Short(), armor.Encode(AnswerArmor, answer.Bytes()))
}

// Requests verifies every request in a file.
func Requests(b *board.Board, file api.File) ([]*round.Request, error) {
	return read(b, file, RequestArmor, round.VerifyRequest)
}

// Answers verifies every answer in a file.
func Answers(b *board.Board, file api.File) ([]*round.Answer, error) {
	return read(b, file, AnswerArmor, round.VerifyAnswer)
}

func read[M any](b *board.Board, file api.File, kind string, verify func(*board.Board, []byte) (M, error)) ([]M, error) {
	blocks, err := armor.DecodeAll(kind, file.Data)
	if err != nil {
		return nil, fault.Input.Errorf("%s: %w", file.Name, err)
	}
	messages := make([]M, len(blocks))
	for i, block := range blocks {
		if messages[i], err = verify(b, block); err != nil {
			return nil, kindOf(err).Errorf("%s: %w", file.Name, err)
		}
	}
	return messages, nil
}

func kindOf(err error) fault.Kind {
	switch {
	case errors.Is(err, round.ErrSignature):
		return fault.Unverified
	case errors.Is(err, round.ErrUnknownAuthor):
		return fault.Refused
	}
	return fault.Input
}
