package round

import (
	"fmt"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Waiting is an open round as one node sees it.
type Waiting struct {
	Request *Request
	// Stage is nil unless the subject is one.
	Stage *board.Stage
	// Since is when this node first saw the request.
	Since time.Time
	// Status is the answer that the policy gives now. It means nothing at a node
	// that holds no share of the stage.
	Status Status
	// Collected says that this member's shadow has left.
	Collected bool
	Subject   Subject
}

// Waiting lists the open rounds, oldest first.
func (m Member) Waiting(now time.Time) []Waiting {
	var list []Waiting
	for _, s := range m.Ledger.slots() {
		subject, err := m.openSubject(s, now)
		if err != nil {
			continue
		}
		requester := s.request.author
		status := m.judge(s, subject, requester, m.rule(subject, requester), now)
		// In the slack after its expiry, a round stays in view if this member may yet serve it.
		if !s.request.lapsed(now) || m.holds(subject) && status.Why != Expired && status.Why != Denied {
			list = append(list, Waiting{s.request, StageOf(subject), s.since, status, s.verdict == released, subject})
		}
	}
	return list
}

// openSubject returns the subject of a round that is still open, or says why it is not.
func (m Member) openSubject(s *slot, now time.Time) (Subject, error) {
	id := s.place().round
	switch {
	case s.end != nil && s.end.says.Cancelled:
		return nil, over(id, "was cancelled by its requester")
	case s.end != nil:
		return nil, over(id, "has ended")
	case !s.open(now):
		return nil, s.request.errExpired()
	}
	subject := s.request.Subject(m.Board)
	switch {
	case subject == nil:
		return nil, outsidePin(id)
	case StageOf(subject) == nil && Objection(m.Board, subject, s.request.author) != "":
		return nil, over(id, "is void: "+Objection(m.Board, subject, s.request.author).Phrase())
	case Objection(m.Board, subject, s.request.author) != "":
		return nil, over(id, "is void, since its stage or its requester was retired")
	}
	return subject, nil
}

func over(round ID, how string) error {
	return fault.Because(reason.RoundOver, round.fields(), "request %s %s", round.Short(), how)
}

func (r *Request) errExpired() error {
	return over(r.id, "expired at "+r.Expires().Format(time.DateTime)+" UTC; the requester must ask again")
}

func outsidePin(round ID) error {
	return fault.Because(reason.RoundOutsidePin, round.fields(), "request %s is for a stage outside this board's pin", round.Short())
}

func (id ID) fields() api.Fields { return api.Fields{Round: id.String()} }

// find goes by requests alone: only there is the id a hash. An end can name any
// id, and must not stand in for someone else's round.
func (m Member) find(round ID) (*slot, error) {
	for _, s := range m.Ledger.slots() {
		if s.request != nil && s.request.id == round {
			return s, nil
		}
	}
	return nil, replaced(round)
}

func replaced(round ID) error {
	return fault.Because(reason.RoundReplaced, round.fields(), "request %s no longer waits: a newer one replaced it, or it expired", round.Short())
}

// decidable returns the slot of a round on which this member's operator has a say.
func (m Member) decidable(round ID, now time.Time) (*slot, error) {
	s, err := m.find(round)
	if err != nil {
		return nil, err
	}
	return s, m.hasSay(s, now)
}

func (m Member) hasSay(s *slot, now time.Time) error {
	subject, err := m.openSubject(s, now)
	if err != nil {
		return err
	}
	if !m.holds(subject) || m.Board.Role(m.Identity.ID()) == board.Outsider && !subject.countsRetired() {
		return noSay(subject)
	}
	return nil
}

func noSay(subject Subject) error {
	if StageOf(subject) != nil {
		return fmt.Errorf("this node holds no share of %q: only the stage's members have a say", subject.Name())
	}
	return fmt.Errorf("this node is not among the holders of %q who have a say in that round", subject.Name())
}

// Approve records the operator's approval of one request.
func (m Member) Approve(round ID, now time.Time) (Change, error) { return m.approve(round, now, false) }

func (m Member) approve(round ID, now time.Time, despiteRival bool) (Change, error) {
	s, err := m.decidable(round, now)
	if err != nil {
		return Change{}, err
	}
	return m.approveSlot(s, now, despiteRival)
}

func (m Member) approveSlot(s *slot, now time.Time, despiteRival bool) (Change, error) {
	switch round := s.request.id; {
	case s.request.lapsed(now): // with no slack: an operator goes by the time shown
		return Change{}, s.request.errExpired()
	case s.verdict == denied:
		return Change{}, fmt.Errorf("request %s was denied here, which is final; the requester can cancel it and ask anew", round.Short())
	case s.verdict == damaged:
		return Change{}, fmt.Errorf("request %s can only be vetoed here, since %s", round.Short(), Damaged.Phrase())
	case s.verdict != undecided:
		return Change{}, nil
	}
	return m.endorse(Change{Events: []Event{s.request.event(EventApproved, "")}, slot: s.with(approved)}, despiteRival)
}

// Deny records the operator's refusal of one request, and ends its requester's standing approvals.
func (m Member) Deny(round ID, now time.Time) (Change, error) {
	s, err := m.decidable(round, now)
	if err != nil {
		return Change{}, err
	}
	change, err := denySlot(s)
	if err == nil {
		change.standing = m.Ledger.distrusting(s.request.author)
	}
	return change, err
}

func denySlot(s *slot) (Change, error) {
	switch round := s.request.id; s.verdict {
	case released:
		return Change{}, fault.Because(reason.DenialTooLate, round.fields(), "it is too late to deny request %s: this member's shadow has left", round.Short())
	case denied:
		return Change{}, nil
	}
	return Change{Events: []Event{s.request.event(EventDenied, "")}, slot: s.with(denied)}, nil
}
