package member

import (
	"context"
	"runtime"
	"time"

	"msssd/internal/work"
	"msssd/protocol/round"
)

// holdFor is how long a member holds a call whose answer has not changed.
const holdFor = 20 * time.Second

// newRoom returns the places for the requests that a member works on at once: enough
// to keep its processors busy while some share a write to the disk. The rest wait, and
// are drawn by lot. Busy members then serve different rounds first, and each is spared
// those that the others have finished meanwhile.
func newRoom() *work.Lottery { return work.NewLottery(2 * runtime.GOMAXPROCS(0)) }

// Answer decides on a request. While the answer is still the pending one that
// the requester has seen, it waits a while for another.
func (m *Member) Answer(ctx context.Context, request *round.Request, seen *round.Status) (*round.Answer, error) {
	giveUp := time.Now().Add(holdFor)
	if seen != nil {
		defer m.holders.Join()()
	}
	for first := true; ; first = false {
		v, wait := m.state.View(), time.Until(giveUp)
		d, answer, err := m.answerOnce(ctx, request, func(s round.Status) bool {
			return seen == nil || s != *seen || s.Kind != round.Pending || wait <= 0
		})
		if answer != nil || err != nil {
			return answer, err
		}
		if d.Status.Why == round.Delay {
			wait = min(wait, time.Until(time.Unix(d.Status.Until, 0)))
		}
		if rest := min(wait, m.holders.Rest()); !first && rest > 0 {
			work.Pause(ctx, rest)
			wait -= rest
		}
		select {
		case <-v.Outdated():
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// answerOnce decides, and signs the answer if it is due.
func (m *Member) answerOnce(ctx context.Context, request *round.Request, due func(round.Status) bool) (d round.Decision, _ *round.Answer, err error) {
	began := time.Now()
	if err := m.seekVoid(request); err != nil {
		return d, nil, err
	}
	leave, err := m.room.Enter(ctx)
	if err != nil {
		return d, nil, err
	}
	defer leave()
	if d, err = m.serve(request, leave); err != nil || !due(d.Status) {
		return d, nil, err
	}
	defer func() { m.observeAnswer(d.Status.Kind, time.Since(began)) }()
	// A requester that has enough hangs up, and a signature is the costliest step.
	if ctx.Err() != nil {
		return d, nil, context.Cause(ctx)
	}
	answer, err := d.Answer()
	return d, answer, err
}

// decide returns a decision whose change is on disk.
func (m *Member) decide(request *round.Request) (round.Decision, error) {
	if err := m.seekVoid(request); err != nil {
		return round.Decision{}, err
	}
	return m.serve(request, nil)
}

func (m *Member) seekVoid(request *round.Request) error {
	if request.Topic().Kind == round.AboutLink {
		return nil
	}
	return m.peers.SeekVoid()
}

// serve calls makeRoom before it waits for peers or for the ledger.
func (m *Member) serve(request *round.Request, makeRoom func()) (round.Decision, error) {
	h := &host{m: m, makeRoom: makeRoom}
	if err := round.Serve(h, request); err != nil {
		return round.Decision{}, err
	}
	if h.sent.Status.Why == round.DealerFault {
		m.env.Log.Error("this member's share or shadow fails the published check: the dealer is at fault", "record", request.Stage().String())
	}
	return h.sent, nil
}

// host lends the node to round.Serve, for one request.
type host struct {
	m        *Member
	makeRoom func() // may be nil
	sent     round.Decision
}

func (h *host) Member() round.Member                          { return h.m.state.View().Member() }
func (h *host) Now() time.Time                                { return time.Now() }
func (h *host) Ration(r *round.Request, c round.Change) error { return h.m.state.Charge(r, c) }
func (h *host) Store(c round.Change) error                    { return h.m.state.Commit(c) }

func (h *host) Sync() error {
	h.aboutToWait()
	return h.m.peers.SyncAfresh()
}

func (h *host) LockLedger() (unlock func()) {
	h.aboutToWait()
	return h.m.state.LockLedger()
}

func (h *host) aboutToWait() {
	if h.makeRoom != nil {
		h.makeRoom()
	}
}

func (h *host) Holding(s round.Subject) round.Holding {
	return h.m.holding(h.m.state.View().Full, round.StageOf(s))
}

func (h *host) Send(d round.Decision) {
	h.sent = d
	h.m.peers.GossipNotices(d.Change.Notices)
}

func (m *Member) observeAnswer(kind round.Kind, took time.Duration) {
	if m.env.Observer == nil {
		return
	}
	outcome := string(kind)
	if kind == round.Released {
		outcome = "released"
	}
	m.env.Observer.Answered(outcome, took)
}
