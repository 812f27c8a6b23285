package round

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/protocol/board"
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
	stage   *board.Stage
	dealt   *msss.Stage
	way     msss.Way
	seats   []Seat
	shadows map[int]msss.Shadow
}

// NewRequester starts to collect answers to a request. It asks the members in
// from, or with none given, all that are not retired.
func NewRequester(b *board.Board, r *Request, key *keys.ReplyKey, dealt *msss.Stage, way msss.Way, from []keys.ID) (*Requester, error) {
	stage := b.Stage(r.says.Stage)
	if stage == nil || stage.Context != dealt.Context() {
		return nil, errors.New("the request is not for this stage")
	}
	q := &Requester{request: r, key: key, stage: stage, dealt: dealt, way: way, shadows: map[int]msss.Shadow{}}
	for _, member := range b.EpochOf(stage).Members {
		seat := Seat{Member: member, Standing: Silent}
		if b.Retired(member.ID()) {
			seat.Standing, seat.Cause = NotAsked, "retired"
		} else if len(from) > 0 && !slices.Contains(from, member.ID()) {
			seat.Standing, seat.Cause = NotAsked, "not in --from"
		}
		q.seats = append(q.seats, seat)
	}
	return q, nil
}

// Seats returns where each member stands, in the epoch's order.
func (q *Requester) Seats() []Seat { return slices.Clone(q.seats) }

// Shadows returns the number of good shadows.
func (q *Requester) Shadows() int { return len(q.shadows) }

func (q *Requester) indexOf(member keys.ID) int {
	return 1 + slices.IndexFunc(q.seats, func(s Seat) bool { return s.Member.ID() == member })
}

// Receive takes an answer, in any order and any number of times. It fails only
// if the answer is not from a member asked in this round.
func (q *Requester) Receive(a *Answer) error {
	index := q.indexOf(a.author)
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
		if shadow, ok := q.unseal(a); ok && q.dealt.Verify(index, shadow) {
			seat.Standing, q.shadows[index] = Answered, shadow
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

func (q *Requester) unseal(a *Answer) (msss.Shadow, bool) {
	plain, err := q.key.Open(shadowInfo(q.request.id, a.author), a.says.Shadow)
	if err != nil {
		return msss.Shadow{}, false
	}
	shadow, err := msss.ParseShadow(plain)
	return shadow, err == nil
}

// Missed notes that a member could not be reached, or that what came back was
// not signed by it. Neither is held against it.
func (q *Requester) Missed(member keys.ID, cause string) {
	if index := q.indexOf(member); index != 0 && q.seats[index-1].hopeful() {
		q.seats[index-1].Standing, q.seats[index-1].Cause = Unreachable, cause
	}
}

// hopeful reports whether a shadow may yet come.
func (s Seat) hopeful() bool {
	return s.Standing == Silent || s.Standing == Unreachable || s.Standing == Holds
}

// Open recovers the secret from the shadows so far. previous is the link of the
// stage that this one follows, or zero.
func (q *Requester) Open(previous msss.Link) (msss.Recovered, error) {
	return q.dealt.Recover(q.shadows, q.way, previous)
}
