package round

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// ErrNoRound reports an id that names no round known here.
var ErrNoRound = errors.New("no waiting request has an id that starts with")

// History looks up, in a node's audit log, at most limit rounds that once waited
// there and whose ids start with these hex digits.
type History func(digits string, limit int) ([]Event, error)

func digitsOf(prefix string) string { return strings.ToLower(strings.TrimSpace(prefix)) }

// Resolve finds the round that an operator means. It counts every round that ever
// waited here: a requester can make two ids start alike, and could otherwise swap
// the one that an operator has read about for the other.
func (m Member) Resolve(prefix string, history History) (ID, error) {
	earlier, err := history(digitsOf(prefix), 2)
	if err != nil {
		return ID{}, err
	}
	ids := m.Rounds()
	for _, e := range earlier {
		ids = append(ids, e.Round)
	}
	id, err := Match(prefix, ids)
	// A name such as "ca" fits an id by chance. One that is a whole short id must not hide its round.
	if errors.Is(err, ErrNoRound) || err == nil && len(prefix) < len(id.Short()) {
		if m.Board.Default(prefix) != nil {
			return ID{}, fault.Input.Because(reason.StageNotRound, api.Fields{Stage: prefix}, "%q is a stage; give the id of a round", prefix)
		} else if slices.ContainsFunc(m.Board.Safes(), func(c *board.Charter) bool { return c.Name == prefix }) {
			return ID{}, fault.Input.Because(reason.StageNotRound, api.Fields{Stage: prefix}, "%q is a safe; give the id of a round", prefix)
		}
	}
	return id, fault.Input.Wrap(err)
}

// Match picks the one id that starts with prefix.
func Match(prefix string, ids []ID) (ID, error) {
	digits := digitsOf(prefix)
	found := board.Set(slices.DeleteFunc(slices.Clone(ids), func(id ID) bool {
		return digits == "" || !strings.HasPrefix(id.String(), digits)
	}))
	switch len(found) {
	case 0:
		return ID{}, fault.Because(api.NoSuchRound, api.Fields{}, "%w %.70q; it may have expired or been replaced", ErrNoRound, prefix)
	case 1:
		return found[0], nil
	}
	return ID{}, fmt.Errorf("%q is ambiguous: it starts both %s and %s; give more digits", prefix, found[0], found[1])
}

// Rounds returns the ids that [Member.Approve] and its kin know, ended ones too.
func (m Member) Rounds() []ID {
	var ids []ID
	for _, s := range m.Ledger.slots() {
		if s.request != nil {
			ids = append(ids, s.request.id)
		}
	}
	for _, v := range m.Ledger.Vetoes(m.Board) {
		ids = append(ids, v.says.Round)
	}
	return ids
}
