package round

import (
	"errors"
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// CheckChain refuses requests, carried by hand in one text, that are not one
// requester's for one chain. A mail thread can quote an old or foreign request,
// and one approval must not cover it. The error goes after the text's name.
func CheckChain(b *board.Board, requests []*Request) error {
	for _, r := range requests {
		switch {
		case r.Subject(b) == nil && r.topic == (Topic{}):
			return fault.Because(reason.BoardLacksSubject, api.Fields{}, "asks for a stage that this board lacks")
		case r.Subject(b) == nil:
			return fault.Because(reason.BoardLacksSubject, api.Fields{}, "rests on a charter or another record that this board lacks")
		}
	}
	for i := 1; i < len(requests); i++ {
		if before, r := requests[i-1], requests[i]; r.author != before.author || !r.follows(b, before) {
			return errors.New("holds several unrelated requests: keep only the one that you mean to answer")
		}
	}
	return nil
}

// follows reports whether r is for a stage that opens only after that of earlier.
func (r *Request) follows(b *board.Board, earlier *Request) bool {
	stage, before := b.Stage(r.says.Stage), b.Stage(earlier.says.Stage)
	return stage != nil && stage != before && slices.Contains(b.Chain(stage), before)
}

// Furthest returns the one of two requests that comes later in their chain, or
// nil if they are unrelated.
func Furthest(b *board.Board, x, y *Request) *Request {
	switch {
	case x.SubjectID() == y.SubjectID() || x.follows(b, y):
		return x
	case y.follows(b, x):
		return y
	}
	return nil
}

// CheckUncut refuses answers that stop short of what one of the open rounds asks
// for. They would open an earlier stage, whose secret the user would take for the other's.
func CheckUncut(b *board.Board, answered *Request, open []*Request) error {
	for _, r := range open {
		if r.follows(b, answered) {
			asked, reached := r.Subject(b).Name(), answered.Subject(b).Name()
			return fault.Input.Because(reason.ChainCut, api.Fields{Stage: reached, Round: r.id.String()},
				"this node asked for %q, but the answers stop at %q, which it follows", asked, reached)
		}
	}
	return nil
}
