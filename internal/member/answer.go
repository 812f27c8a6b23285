package member

import (
	"context"
	"time"

	"msssd/protocol/round"
)

// holdFor is how long a member holds a call whose answer has not changed.
const holdFor = 20 * time.Second

// Answer decides on a request. While the answer is still the pending one that
// the requester has seen, it waits a while for another.
func (m *Member) Answer(ctx context.Context, request *round.Request, seen *round.Status) (*round.Answer, error) {
	giveUp := time.Now().Add(holdFor)
	for {
		v, began := m.state.View(), time.Now()
		d, err := m.decide(request)
		if err != nil {
			return nil, err
		}
		wait := time.Until(giveUp)
		if seen == nil || d.Status != *seen || d.Status.Kind != round.Pending || wait <= 0 {
			defer func() { m.observeAnswer(d.Status.Kind, time.Since(began)) }()
			// A requester that has enough hangs up, and a signature is the costliest step.
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			return d.Answer()
		}
		if d.Status.Why == round.Delay {
			wait = min(wait, time.Until(time.Unix(d.Status.Until, 0)))
		}
		select {
		case <-v.Outdated():
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// decide returns a decision whose change is on disk.
func (m *Member) decide(request *round.Request) (round.Decision, error) {
	if request.Topic().Kind != round.AboutLink {
		if err := m.peers.SeekVoid(); err != nil {
			return round.Decision{}, err
		}
	}
	h := &host{m: m}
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
	m    *Member
	sent round.Decision
}

func (h *host) Member() round.Member                          { return h.m.state.View().Member() }
func (h *host) Now() time.Time                                { return time.Now() }
func (h *host) Sync() error                                   { return h.m.peers.SyncAfresh() }
func (h *host) Ration(r *round.Request, c round.Change) error { return h.m.state.Charge(r, c) }
func (h *host) LockLedger() (unlock func())                   { return h.m.state.LockLedger() }
func (h *host) Store(c round.Change) error                    { return h.m.state.Commit(c) }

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
