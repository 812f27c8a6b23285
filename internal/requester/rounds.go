package requester

import (
	"errors"
	"maps"
	"slices"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/protocol/round"
)

const (
	// defaultLife is how long a request lives beyond its subject's delay.
	defaultLife = 24 * time.Hour
	// endGrace is all that a recovered secret waits for the members to hear that
	// its round is over.
	endGrace = 250 * time.Millisecond
)

// ownRound is a round that this node asked for.
type ownRound struct {
	request *round.Request
	key     *keys.ReplyKey
	// cancelled is closed when the operator cancels the round.
	cancelled chan struct{}

	// These are guarded by Requester.mu.
	users    int  // commands that are collecting for it
	finished bool // to be ended by the last of them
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
	// unsaved says why the round will not survive this process, though it should.
	unsaved error
}

// borrow resumes this node's open round on a subject, or begins one.
func (q *Requester) borrow(g goal, terms roundTerms) (borrowed, error) {
	b, subject, self, now := q.state.View().Board, g.subject(), q.env.ID(), time.Now()
	keep := terms.keep || round.MustWait(b, subject, self) && round.Objection(b, subject, self) == ""
	q.mu.Lock()
	r := q.resume(subject.ID(), now)
	if keep {
		// Held while the round is made, so that two commands do not make one each.
		defer q.mu.Unlock()
	} else {
		q.mu.Unlock()
	}
	if r != nil {
		return borrowed{ownRound: r, resumed: true}, nil
	}

	life, delay := terms.life, subject.Delay(b)
	if life == 0 {
		life = delay + defaultLife
	}
	if life <= delay {
		return borrowed{}, fault.Input.Because(reason.LifeWithinDelay, api.Fields{Stage: subject.Name(), Option: "expires"}, "%q has a delay of %s", subject.Name(), delay)
	}
	request, key, err := g.newRequest(q.env.Identity, terms.why, q.state.View().Ledger.NextMadeFor(self, subject.ID(), now), life)
	if err != nil {
		return borrowed{}, fault.Input.Wrap(err)
	}
	fresh := borrowed{ownRound: &ownRound{request: request, key: key, cancelled: make(chan struct{}), users: 1}}
	if keep {
		fresh.unsaved = q.save(fresh.ownRound)
	}
	return fresh, nil
}

// resume needs mu.
func (q *Requester) resume(subject round.SubjectID, now time.Time) *ownRound {
	for _, r := range q.kept {
		if r.request.SubjectID() == subject && !r.stale(q.state.View(), now) {
			r.users++
			return r
		}
	}
	return nil
}

func (r *ownRound) stale(v *state.View, now time.Time) bool {
	subject := r.request.Subject(v.Board)
	return now.After(r.request.Expires()) || v.Ledger.Over(r.request) || subject != nil && !subject.Live(v.Board)
}

// keep saves a round that turns out to wait, by some member's own policy.
func (q *Requester) keep(r *ownRound) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.kept[r.request.ID()] != nil {
		return nil
	}
	return q.save(r)
}

func (q *Requester) isKept(r *ownRound) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.kept[r.request.ID()] != nil
}

// keptRounds lists the open rounds, oldest first.
func (q *Requester) keptRounds() []*ownRound {
	q.mu.Lock()
	defer q.mu.Unlock()
	rounds := slices.SortedFunc(maps.Values(q.kept), func(x, y *ownRound) int { return x.request.Made().Compare(y.request.Made()) })
	return slices.DeleteFunc(rounds, func(r *ownRound) bool { return r.stale(q.state.View(), time.Now()) })
}

// OpenRounds lists the requests of this node's open rounds, oldest first.
func (q *Requester) OpenRounds() []*round.Request {
	var requests []*round.Request
	for _, r := range q.keptRounds() {
		requests = append(requests, r.request)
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
		r.finished = r.finished || finished
		if id := r.request.ID(); r.finished && r.users == 0 && q.kept[id] != nil {
			delete(q.kept, id)
			ending = append(ending, r.request)
		}
	}
	q.mu.Unlock()
	if err := q.end(false, ending...); err != nil {
		q.env.Log.Warn("cannot note the end of a round", q.env.Cause(err))
	}
}

// end erases the rounds' reply keys, and tells the members.
func (q *Requester) end(cancelled bool, requests ...*round.Request) (err error) {
	if len(requests) == 0 {
		return nil
	}
	var ends []round.Notice
	for _, request := range requests {
		end := round.NewEnd(q.env.Identity, q.state.View().Full.Group(), request, cancelled)
		ends = append(ends, end)
		if !q.env.ReadOnly {
			err = errors.Join(err, q.announce(end))
		}
		err = errors.Join(err, q.eraseReplyKey(request.ID()))
	}
	q.state.Touch()
	q.peers.Tell(ends, endGrace)
	return err
}

// announce puts a notice of this node's own in the ledger, and gossips it.
func (q *Requester) announce(notice round.Notice) error {
	change, err := q.state.Hear(notice)
	if err == nil {
		q.peers.GossipNotices(change.Notices)
	}
	return err
}

const ownRoundVersion = 1

type ownRoundFile struct {
	Version  uint64 `cbor:"v"`
	Request  []byte `cbor:"request"`
	ReplyKey []byte `cbor:"key"`
}

// save keeps a round, and lets the group hear of it. It needs mu.
func (q *Requester) save(r *ownRound) error {
	q.kept[r.request.ID()] = r
	defer q.state.Touch()
	if q.env.ReadOnly {
		return errors.New("the home is read-only")
	}
	file := ownRoundFile{ownRoundVersion, r.request.Bytes(), r.key.Bytes()}
	if err := q.replyKeys.Seal(r.request.ID().String(), codec.Encode(file)); err != nil {
		return err
	}
	return q.announce(r.request)
}

func (q *Requester) load() error {
	names, err := q.replyKeys.Names()
	if err != nil {
		return err
	}
	for _, name := range names {
		// Losing a round costs only its approvals, so it does not stop the node.
		if r, err := q.read(name); err != nil {
			q.env.Log.Warn("cannot resume a round", "round", name, q.env.Cause(err))
		} else {
			q.kept[r.request.ID()] = r
		}
	}
	if err := q.DropStale(); err != nil {
		q.env.Log.Warn("cannot erase the reply key of an old round", q.env.Cause(err))
	}
	return nil
}

func (q *Requester) read(name string) (*ownRound, error) {
	plain, err := q.replyKeys.Open(name)
	if err != nil {
		return nil, err
	}
	file, err := codec.DecodeVersioned[ownRoundFile](plain, ownRoundVersion)
	if err != nil {
		return nil, err
	}
	r := &ownRound{cancelled: make(chan struct{})}
	if r.request, err = round.VerifyRequest(q.state.View().Full, file.Request); err == nil {
		r.key, err = keys.ParseReplyKey(file.ReplyKey)
	}
	return r, err
}

// DropStale erases the rounds that can no longer succeed. No list shows those.
func (q *Requester) DropStale() (err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for id, r := range q.kept {
		if r.users == 0 && r.stale(q.state.View(), time.Now()) {
			delete(q.kept, id)
			err = errors.Join(err, q.eraseReplyKey(id))
		}
	}
	return err
}

func (q *Requester) eraseReplyKey(id round.ID) error {
	if q.env.ReadOnly {
		return nil
	}
	return q.replyKeys.Erase(id.String())
}
