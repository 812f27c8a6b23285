package round

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"msssd/protocol/board"
)

// ErrNoRound reports an id that names no round known here.
var ErrNoRound = errors.New("no waiting request has an id that starts with")

// Waiting is an open round as one node sees it.
type Waiting struct {
	Request *Request
	Stage   *board.Stage
	// Since is when this node first saw the request.
	Since time.Time
	// Status is the answer that the policy gives now. It means nothing at a node
	// that holds no share of the stage.
	Status Status
	// Collected says that this member's shadow has left.
	Collected bool
}

// Waiting lists the open rounds, oldest first.
func (m Member) Waiting(now time.Time) []Waiting {
	var list []Waiting
	for _, s := range m.Ledger.slots() {
		if stage, err := m.standing(s, now); err == nil {
			requester := s.request.author
			status := m.judge(s, stage, requester, m.rule(stage, requester), now)
			list = append(list, Waiting{s.request, stage, s.since, status, s.verdict == released})
		}
	}
	return list
}

// standing returns the stage of a round that is still open, or says why it is not.
func (m Member) standing(s *slot, now time.Time) (*board.Stage, error) {
	requester, id := s.owner()
	stage, short := m.Board.Stage(id), s.place().round.Short()
	switch {
	case s.end != nil && s.end.says.Cancelled:
		return nil, fmt.Errorf("request %s was cancelled by its requester", short)
	case s.end != nil:
		return nil, fmt.Errorf("request %s has ended", short)
	case now.After(s.request.Expires()): // with no slack: an operator goes by the time shown
		return nil, fmt.Errorf("request %s expired at %s UTC; the requester must ask again", short, s.request.Expires().Format(time.DateTime))
	case stage == nil:
		return nil, fmt.Errorf("request %s is for a stage outside this board's pin", short)
	case bar(m.Board, stage, requester) != "":
		return nil, fmt.Errorf("request %s is void, since its stage or its requester was retired", short)
	}
	return stage, nil
}

// Match picks the one id that starts with prefix.
func Match(prefix string, ids []ID) (ID, error) {
	digits := strings.ToLower(strings.TrimSpace(prefix))
	found := board.Set(slices.DeleteFunc(slices.Clone(ids), func(id ID) bool {
		return digits == "" || !strings.HasPrefix(id.String(), digits)
	}))
	switch len(found) {
	case 0:
		return ID{}, fmt.Errorf("%w %.70q; it may have expired or been replaced, and `msssd requests` lists the current ones", ErrNoRound, prefix)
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

// find goes by requests alone: only there is the id a hash. An end can name any
// id, and must not stand in for someone else's round.
func (m Member) find(round ID) (*slot, error) {
	for _, s := range m.Ledger.slots() {
		if s.request != nil && s.request.id == round {
			return s, nil
		}
	}
	return nil, fmt.Errorf("request %s no longer waits: a newer one replaced it, or it expired; see `msssd requests`", round.Short())
}

// decidable returns the slot of a round on which this member's operator has a say.
func (m Member) decidable(round ID, now time.Time) (*slot, error) {
	s, err := m.find(round)
	if err != nil {
		return nil, err
	}
	stage, err := m.standing(s, now)
	if err != nil {
		return nil, err
	}
	return s, m.checkSeat(stage)
}

func (m Member) checkSeat(stage *board.Stage) error {
	if id := m.Identity.ID(); m.Board.EpochOf(stage).Index(id) == 0 || m.Board.Role(id) == board.Outsider {
		return fmt.Errorf("this node holds no share of %q: only the stage's members have a say", stage.Name)
	}
	return nil
}

// Approve records the operator's approval of one request.
func (m Member) Approve(round ID, now time.Time) (Change, error) {
	s, err := m.decidable(round, now)
	switch {
	case err != nil:
		return Change{}, err
	case s.verdict == denied:
		return Change{}, fmt.Errorf("request %s was denied here, which is final; the requester can cancel it and ask anew", round.Short())
	case s.verdict != undecided:
		return Change{}, nil
	}
	return Change{Events: []Event{s.request.event(EventApproved, "")}, slot: s.with(approved)}, nil
}

// Deny records the operator's refusal of one request.
func (m Member) Deny(round ID, now time.Time) (Change, error) {
	s, err := m.decidable(round, now)
	switch {
	case err != nil:
		return Change{}, err
	case s.verdict == released:
		return Change{}, fmt.Errorf("it is too late to deny request %s: this member's shadow has left", round.Short())
	case s.verdict == denied:
		return Change{}, nil
	}
	return Change{Events: []Event{s.request.event(EventDenied, "")}, slot: s.with(denied)}, nil
}
