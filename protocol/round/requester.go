package round

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
)

// Standing is where one member stands in a round.
type Standing string

// The standings.
const (
	NotAsked    Standing = "not-asked"
	Silent      Standing = "silent"
	Unreachable Standing = "unreachable"
	Holds       Standing = "pending"
	Refuses     Standing = "refused"
	Answered    Standing = "answered"
	Wrong       Standing = "wrong" // it signed a shadow that fails its commitment
)

// Seat is one member of a round, as the requester sees it.
type Seat struct {
	Member   board.Node
	Standing Standing
	// Status is its latest answer.
	Status Status
	// Cause says why it is unreachable or not asked.
	Cause string
}

// Requester collects the shadows of one round. It is not safe for concurrent use.
type Requester struct {
	request *Request
	key     *keys.ReplyKey
	subject Subject
	quorum  quorum.Quorum
	// inARow says that only consecutive holders count.
	inARow   bool
	seats    []Seat
	numbers  map[keys.ID]int // of the holders, from 1
	gathered gathering
}

// gathering checks and keeps what the holders of one kind of subject release.
type gathering interface {
	add(number int, holder board.Node, plain []byte) (good bool)
}

func newRequester(b *board.Board, r *Request, key *keys.ReplyKey, subject Subject, into gathering, from []keys.ID) *Requester {
	q := &Requester{request: r, key: key, subject: subject, quorum: subject.Quorum(b), numbers: map[keys.ID]int{}, gathered: into}
	for i, member := range Holders(b, subject) {
		seat := Seat{Member: member, Standing: Silent}
		if q.lost(b)(member.ID()) {
			seat.Standing, seat.Cause = NotAsked, "retired"
		} else if len(from) > 0 && !slices.Contains(from, member.ID()) {
			seat.Standing, seat.Cause = NotAsked, notChosen
		}
		q.seats, q.numbers[member.ID()] = append(q.seats, seat), i+1
	}
	return q
}

// NewRequesterFor is [NewRequester] for a sealed file or a proposal.
func NewRequesterFor(b *board.Board, r *Request, key *keys.ReplyKey, from []keys.ID) (*Requester, error) {
	subject := r.Subject(b)
	if subject == nil || subject.gathering() == nil {
		return nil, errors.New("the request is for no sealed file or proposal on this board")
	}
	return newRequester(b, r, key, subject, subject.gathering(), from), nil
}

// lost says whose answers no longer count.
func (q *Requester) lost(b *board.Board) func(keys.ID) bool {
	return func(id keys.ID) bool { return b.Retired(id) && !q.subject.countsRetired() }
}

const notChosen = "not chosen"

// Seats returns where each member stands, in the order of their numbers.
func (q *Requester) Seats() []Seat { return slices.Clone(q.seats) }

// Shadows returns the number of good shadows.
func (q *Requester) Shadows() int { return q.count(Seat.answered) }

// Receive takes an answer, in any order and any number of times. It fails only
// if the answer is not from a member asked in this round.
func (q *Requester) Receive(a *Answer) error {
	index := q.numbers[a.author]
	switch {
	case a.says.Round != q.request.id:
		return fmt.Errorf("it answers round %s, not %s", a.says.Round.Short(), q.request.id.Short())
	case index == 0 || q.seats[index-1].Standing == NotAsked:
		return errors.New("its author is not among the members asked")
	}
	seat := &q.seats[index-1]
	switch kind := a.says.Status.Kind; {
	case seat.Standing == Answered:
		return nil
	case kind == Released:
		seat.Standing = Wrong
		if plain, err := q.key.Open(shadowInfo(q.request.id, a.author), a.says.Shadow); err == nil && q.gathered.add(index, seat.Member, plain) {
			seat.Standing = Answered
		}
	case seat.Standing == Wrong:
		return nil
	case kind == Pending:
		seat.Standing = Holds
	default:
		seat.Standing = Refuses
	}
	seat.Status, seat.Cause = a.says.Status, ""
	return nil
}

// Missed notes that a member could not be reached, or that what came back was
// not signed by it. Neither is held against it.
func (q *Requester) Missed(member keys.ID, cause string) {
	if index := q.numbers[member]; index != 0 && q.seats[index-1].hopeful() {
		q.seats[index-1].Standing, q.seats[index-1].Cause = Unreachable, cause
	}
}

// hopeful reports whether a shadow may yet come.
func (s Seat) hopeful() bool {
	return s.Standing == Silent || s.Standing == Unreachable || s.Standing == Holds
}

func (s Seat) answered() bool { return s.Standing == Answered }

// Phrase says what the member did, for people.
func (s Seat) Phrase(round ID) string { return s.Problem(round).Error() }

// Problem returns [Seat.Phrase] as a value. round is the id to approve.
func (s Seat) Problem(round ID) error {
	switch {
	case s.Standing == NotAsked && s.Cause == notChosen:
		return fault.Because(reason.NotChosen, round.fields(), "not asked")
	case s.Standing == NotAsked:
		return fmt.Errorf("not asked (%s)", s.Cause)
	case s.Standing == Silent:
		return errors.New("no answer")
	case s.Standing == Unreachable:
		return fmt.Errorf("unreachable (%s)", s.Cause)
	case s.Standing == Wrong:
		return errors.New("sent a shadow that fails its commitment")
	}
	return s.Status.Problem(round)
}
