package requester

import (
	"maps"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/round"
)

// defaultLife is how long a request lives beyond its subject's delay.
const defaultLife = 24 * time.Hour

// ownRound is a round that this node asked for.
type ownRound struct {
	request *round.Request
	key     *keys.ReplyKey
	// cancelled is closed when the operator cancels the round.
	cancelled chan struct{}

	// These are guarded by Requester.mu.
	users    int  // commands that are collecting for it
	finished bool // to be ended by the last of them
	// carried says that its request went out by hand. What happens online does not end it.
	carried bool
}

// A race is the rounds on one subject that began side by side, none of them known
// to wait. Each command has its own, for the sake of the audit log. But a member
// holds only a requester's highest waiting round, so once one waits they share that.
//
// It is guarded by Requester.mu.
type race struct {
	highest *ownRound
	runners int
	// decided is closed once highest is kept.
	decided chan struct{}
}

// roundTerms are what a new request says.
type roundTerms struct {
	why  string
	life time.Duration // 0 for the default
	// keep makes the round outlive the command even if its subject does not wait.
	keep bool
}

// borrowed is a round in the hands of one command, until it calls giveBack.
type borrowed struct {
	*ownRound
	resumed bool
	// race is nil for a round that is kept. The borrower must leave it.
	race *race
	// unsaved says why the round will not survive this process, though it should.
	unsaved error
}

// borrow resumes this node's open round on a subject, or begins one.
func (q *Requester) borrow(g goal, terms roundTerms) (borrowed, error) {
	subject := g.subject()
	q.mu.Lock()
	open := q.resume(subject.ID())
	q.mu.Unlock()
	if open != nil {
		return borrowed{ownRound: open, resumed: true}, nil
	}
	fresh, err := q.newRound(g, terms)
	if err != nil {
		return borrowed{}, err
	}

	q.mu.Lock()
	defer q.mu.Unlock()
	if open := q.resume(subject.ID()); open != nil { // another command was quicker, and nobody has seen fresh
		return borrowed{ownRound: open, resumed: true}, nil
	}
	if terms.keep || q.mustWait(subject) {
		kept := q.decide(fresh)
		kept.users++
		return borrowed{ownRound: kept, unsaved: q.save(kept)}, nil
	}
	r := q.races[subject.ID()]
	if r == nil {
		r = &race{highest: fresh, decided: make(chan struct{})}
		q.races[subject.ID()] = r
	} else if fresh.request.Outranks(r.highest.request) {
		r.highest = fresh
	}
	r.runners++
	fresh.users++
	return borrowed{ownRound: fresh, race: r}, nil
}

// mustWait reports whether the board has this node's requests for a subject wait.
func (q *Requester) mustWait(subject round.Subject) bool {
	b, self := q.state.View().Board, q.env.ID()
	return round.MustWait(b, subject, self) && round.Objection(b, subject, self) == ""
}

func (q *Requester) newRound(g goal, terms roundTerms) (*ownRound, error) {
	v, subject := q.state.View(), g.subject()
	life, delay := terms.life, subject.Delay(v.Board)
	if life == 0 {
		life = delay + defaultLife
	}
	if life <= delay {
		return nil, fault.Input.Because(reason.LifeWithinDelay, api.Fields{Stage: subject.Name(), Option: "expires"}, "%q has a delay of %s", subject.Name(), delay)
	}
	request, key, err := g.newRequest(q.env.Identity, terms.why, v.Ledger.NextMadeFor(q.env.ID(), subject.ID(), time.Now()), life)
	if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	return &ownRound{request: request, key: key, cancelled: make(chan struct{})}, nil
}

// resume borrows the open round on a subject, if there is one. It needs mu.
func (q *Requester) resume(subject round.SubjectID) *ownRound {
	r := q.open(subject)
	if r != nil {
		r.users++
	}
	return r
}

// open needs mu.
func (q *Requester) open(subject round.SubjectID) *ownRound {
	if r := q.kept[subject]; r != nil && !r.stale(q.state.View(), time.Now()) {
		return r
	}
	return nil
}

func (r *ownRound) stale(v *state.View, now time.Time) bool {
	subject := r.request.Subject(v.Board)
	return now.After(r.request.Expires()) || v.Ledger.Over(r.request) || subject != nil && !subject.Live(v.Board)
}

// decide ends any race on the subject of r, and returns the round to keep. It needs mu.
func (q *Requester) decide(r *ownRound) *ownRound {
	subject := r.request.SubjectID()
	if race := q.races[subject]; race != nil {
		if race.highest.request.Outranks(r.request) {
			r = race.highest
		}
		race.highest = r
		close(race.decided)
		delete(q.races, subject)
	}
	return r
}

// keep decides the race of a round that turns out to wait, by some member's own
// policy. It reports whether the round to share is this one.
func (q *Requester) keep(r borrowed) (won bool, unsaved error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.races[r.request.SubjectID()] == r.race {
		unsaved = q.save(q.decide(r.ownRound))
	}
	return r.race.highest == r.ownRound, unsaved
}

// outrun reports whether another command has made a higher round in the race.
func (q *Requester) outrun(r borrowed) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return r.race.highest != r.ownRound
}

// leaveRace is for a command that has stopped asking.
func (q *Requester) leaveRace(r borrowed) {
	if r.race == nil {
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	r.race.runners--
	if subject := r.request.SubjectID(); r.race.runners == 0 && q.races[subject] == r.race {
		delete(q.races, subject)
	}
}

// holds reports whether a round is kept. It needs mu.
func (q *Requester) holds(r *ownRound) bool { return q.kept[r.request.SubjectID()] == r }

func (q *Requester) isCarried(r *ownRound) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return r.carried
}

// keptRounds lists the open rounds, oldest first.
func (q *Requester) keptRounds() []*ownRound {
	q.mu.Lock()
	defer q.mu.Unlock()
	rounds := slices.SortedFunc(maps.Values(q.kept), func(x, y *ownRound) int { return x.request.Made().Compare(y.request.Made()) })
	return slices.DeleteFunc(rounds, func(r *ownRound) bool { return r.stale(q.state.View(), time.Now()) })
}

// OpenRounds lists the requests of this node's open rounds, oldest first.
func (q *Requester) OpenRounds() []*round.Request { return requestsOf(q.keptRounds()) }

func requestsOf(rounds []*ownRound) []*round.Request {
	requests := make([]*round.Request, len(rounds))
	for i, r := range rounds {
		requests[i] = r.request
	}
	return requests
}

// giveBack hands borrowed rounds back. Those that are finished end once nobody
// uses them; the others stay open, to be resumed.
func (q *Requester) giveBack(finished bool, rounds ...*ownRound) {
	var ending []*round.Request
	q.mu.Lock()
	for _, r := range rounds {
		r.users--
		r.finished = r.finished || finished && !r.carried
		if r.finished && r.users == 0 && q.holds(r) {
			delete(q.kept, r.request.SubjectID())
			ending = append(ending, r.request)
		}
	}
	q.mu.Unlock()
	if err := q.end(false, ending...); err != nil {
		q.env.Log.Warn("cannot note the end of a round", q.env.Cause(err))
	}
}
