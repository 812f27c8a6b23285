package peering

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/protocol/board"
)

// searchStall is how long a member has for a page. A fleet that boots can keep it busy for longer than a sync may take.
const searchStall = 3 * CommandStall

// Search is one command's fetching of the records that it needs, from all the
// members at once. It asks nobody until it is first used, and lasts as long as
// its context. It is safe for concurrent use.
type Search struct {
	p    *Peers
	ctx  context.Context
	want board.Want

	mu    sync.Mutex
	tries map[keys.ID]*try
	// ended is closed, and replaced, whenever a try ends.
	ended chan struct{}
}

type try struct {
	member board.Node
	done   chan struct{}
	err    error
	void   bool
}

func (t *try) over() bool {
	select {
	case <-t.done:
		return true
	default:
		return false
	}
}

// Search returns nil at a node that needs the whole board, and so syncs.
func (p *Peers) Search(ctx context.Context, want board.Want) *Search {
	if !p.state.View().Fetches() {
		return nil
	}
	want.Charters = want.Charters[:min(len(want.Charters), wire.MaxWanted)]
	return &Search{p: p, ctx: ctx, want: want, tries: map[keys.ID]*try{}, ended: make(chan struct{})}
}

// Begun reports whether any member was asked. s may be nil.
func (s *Search) Begun() bool {
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.tries) > 0
}

// begin asks each partner that was not asked yet, and again those whose try is over and fits again.
func (s *Search) begin(partners []board.Node, again func(*try) bool) (tries []*try, ended <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, member := range partners {
		if old := s.tries[member.ID()]; old != nil && (!old.over() || !again(old)) {
			continue
		}
		t := &try{member: member, done: make(chan struct{})}
		s.tries[member.ID()] = t
		s.p.env.Life.Go(func() {
			// A dial outlasts the patience of those who wait for it. To begin a slow
			// handshake again would only add to the load of a member that a fleet is calling.
			x, done := s.p.exchangeWith(s.ctx, keyOf(member), s.p.DialPatience(len(partners))+searchStall)
			defer done()
			t.err = x.find(s.want)
			if t.void = errors.Is(t.err, errSaysVoid); t.void {
				t.err = nil
			}
			s.mu.Lock()
			defer s.mu.Unlock()
			close(t.done)
			close(s.ended)
			s.ended = make(chan struct{})
		})
	}
	return slices.Collect(maps.Values(s.tries)), s.ended
}

// Await returns the members that have answered. It waits for all, those of whom
// the answers tell included, but for one that is not connected only as long as for a dial.
// Once the board has what the caller needs, it waits only that long for any, and
// only until enough have told the end of their chain. It asks again those who failed.
func (s *Search) Await(ctx context.Context, found func(*board.Board) bool) []board.Node {
	again := func(t *try) bool { return t.err != nil }
	var patience <-chan time.Time
	for asked, patient := 0, true; ; {
		before := s.p.state.View()
		tries, ended := s.begin(before.SyncPartners(), again)
		again = func(*try) bool { return false }
		if len(tries) > asked {
			asked, patient, patience = len(tries), true, time.After(s.p.DialPatience(len(tries)))
		}
		var reached, running []board.Node
		for _, t := range tries {
			if !t.over() {
				running = append(running, t.member)
			} else if t.err == nil {
				reached = append(reached, t.member)
			}
		}
		switch v := s.p.state.View(); {
		case v.Board != before.Board:
			continue
		case len(running) == 0, !patient && !slices.ContainsFunc(running, s.p.Connected):
			return reached
		case found(v.Board) && (heardEnough(v, reached) || !patient && len(reached) > 0):
			return reached
		}
		select {
		case <-ended:
		case <-patience:
			patient = false
		case <-ctx.Done():
			return reached
		}
	}
}

// heardEnough reports whether a link that any of the rest hold is held by some of
// those reached. A link needs a quorum of the council, and two quorums overlap.
// The first council needs nobody, so there most of the members must do.
func heardEnough(v *state.View, reached []board.Node) bool {
	heard := describe.Among(reached)
	if last := v.Latest().LastLink(); last != nil {
		return last.Council.Quorum().Satisfied(heard)
	}
	members := v.OtherMembers()
	count := len(members)
	return 2*len(slices.DeleteFunc(members, func(n board.Node) bool { return heard(n.ID()) })) < count
}

// Enough reports whether those reached are enough to believe that nobody holds more than they showed.
func (s *Search) Enough(reached []board.Node) bool { return heardEnough(s.p.state.View(), reached) }

// Renew asks all the members again, and waits for none. What they said before,
// or are about to say to an earlier call, no longer counts as their answer.
func (s *Search) Renew() {
	s.mu.Lock()
	clear(s.tries)
	s.mu.Unlock()
	s.Widen()
}

// Widen asks the members who were not asked yet, and waits for none. That brings new addresses.
func (s *Search) Widen() { s.begin(s.p.state.View().SyncPartners(), func(*try) bool { return false }) }

// from returns once a member has shown what it holds. It asks the others too, and does not wait for them.
func (s *Search) from(ctx context.Context, member board.Node) error {
	s.mu.Lock()
	earlier := s.tries[member.ID()]
	s.mu.Unlock()
	its := func(t *try) bool { return t.member.ID() == member.ID() }
	for {
		before := s.p.state.View()
		tries, _ := s.begin(append(before.SyncPartners(), member), its)
		t := tries[slices.IndexFunc(tries, its)]
		select {
		case <-t.done:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		// A call that was under way and brought nothing may be older than what the member cites.
		if t != earlier || t.err != nil || s.p.state.View().Board != before.Board {
			return t.err
		}
	}
}

// answered returns the members whose answer has come, and fits.
func (s *Search) answered(fits func(*try) bool) (members []board.Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.tries {
		if t.over() && t.err == nil && fits(t) {
			members = append(members, t.member)
		}
	}
	return members
}

func anyAnswer(*try) bool { return true }

// SaidVoid returns the members that have called a wanted charter void. They show no proof of it.
func (s *Search) SaidVoid() []board.Node { return s.answered(func(t *try) bool { return t.void }) }

// AllAnswered reports whether nobody is left to hear from.
func (s *Search) AllAnswered() bool {
	heard := describe.Among(s.answered(anyAnswer))
	return !slices.ContainsFunc(s.p.state.View().SyncPartners(), func(n board.Node) bool { return !heard(n.ID()) })
}

// Unheard is the error of a search that reached too few, with a line for each member. what is what it was for.
func (s *Search) Unheard(what string) error {
	headline := "no member could be reached to ask for %s"
	if len(s.answered(anyAnswer)) > 0 {
		headline = "too few members could be reached to be sure about %s"
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	lines := []error{fault.NoQuorum.Because(reason.NoMemberHeard, api.Fields{Stage: s.want.Stage}, headline, what)}
	for _, member := range s.p.state.View().SyncPartners() {
		switch t := s.tries[member.ID()]; {
		case t == nil || !t.over():
			lines = append(lines, fmt.Errorf("  %s  no answer", member.Name))
		case t.err != nil:
			lines = append(lines, fmt.Errorf("  %s  unreachable (%s)", member.Name, s.p.env.Explain(t.err)))
		case t.void:
			lines = append(lines, fmt.Errorf("  %s  says that the council has voided the charter", member.Name))
		default:
			lines = append(lines, fmt.Errorf("  %s  answered", member.Name))
		}
	}
	return errors.Join(lines...)
}
