package round

import (
	"fmt"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// Hear says what to remember of a notice that came by gossip or sync. The
// change is empty if the notice is known, outranked, or of no standing. It may
// have an event and not alter the ledger, and then has it at every hearing.
func (m Member) Hear(n Notice, now time.Time) Change { return n.heard(m, now) }

func (r *Request) heard(m Member, now time.Time) Change {
	subject := r.Subject(m.Board)
	if subject == nil || Objection(m.Board, subject, r.author) != "" {
		return Change{}
	}
	// Only the board's rule counts here: a request that does not wait by it is
	// nobody else's to pass on.
	_, change, why := m.take(r, subject, boardsRule(m.Board, subject, r.author), now)
	if subject.Delay(m.Board) > 0 && m.othersMayServe(r, why, now) && !misnamed(subject) {
		// The entry notifies the operator, and is enough to cast a veto by.
		return Change{Events: []Event{r.event(EventRequested, "")}}
	}
	if !change.Alters() {
		return change
	}
	if _, why := m.contribution(subject, Holding{}); why == Damaged {
		if subject.Delay(m.Board) == 0 || misnamed(subject) {
			return Change{} // and so the operator is not troubled
		}
		// The others may yet serve it: a requester can spoil the commitment of
		// just the holder whose veto it fears.
		change.slot = change.slot.with(damaged)
	}
	return change
}

// othersMayServe reports whether what keeps a request out of this ledger may be
// in no other. A requester can bring that about at just the member whose veto it fears.
func (m Member) othersMayServe(r *Request, why Why, now time.Time) bool {
	if why == Superseded { // a request that has expired is passed on to nobody
		s := m.Ledger.slot(r.author, r.SubjectID())
		return s.end == nil && !s.open(now)
	}
	return why == TooManyFiles || why == TooMany
}

func (e *End) heard(m Member, now time.Time) Change {
	if made := e.says.Made.time(); !e.inOrder(m.Board) && !e.inOrder(m.whole()) || now.Before(made.Add(-Slack)) || now.After(made.Add(MaxLife+Slack)) {
		return Change{}
	}
	change := Change{Notices: []Notice{e}, slot: &slot{end: e}}
	s := m.Ledger.slot(e.author, e.SubjectID())
	change.stops = s != nil && s.end == nil
	switch {
	case s == nil && m.Ledger.full(e.author, e.says.Topic):
		return Change{}
	case s == nil || s.place().compare(e.place()) < 0:
	case s.place() != e.place() || s.end != nil:
		return Change{}
	default:
		// A request for a file is large, and the audit log has all that is still of use.
		if e.says.Topic.Kind != AboutFile {
			change.slot = &slot{s.request, e, s.since, s.verdict}
		}
		if e.says.Cancelled {
			change.Events = []Event{s.request.event(EventCancelled, "")}
		}
	}
	return change
}

func (v *Veto) heard(m Member, _ time.Time) Change {
	// The subject may have ended by now: a veto outlives the version that prompted it.
	whole := m.whole()
	subject := outline(whole, v.says.Stage, v.says.Topic)
	if _, known := whole.Node(v.says.Requester); subject == nil || !known || !couldVeto(whole, subject, v.author) || m.Board.Role(v.author) == board.Outsider {
		return Change{}
	}
	key := vetoKey{v.author, v.says.Requester, subject.vetoName()}
	if last := m.Ledger.vetoes[key]; last != nil && !v.outranks(last) {
		return Change{}
	}
	event := v.event(EventVetoed)
	event.Detail = fmt.Sprintf("by %s, veto %s", m.Board.NameOf(v.author), v.vetoID().Short())
	if v.lifted() {
		event.Kind = EventLifted
	}
	if s := m.Ledger.slot(v.says.Requester, v.SubjectID()); s != nil && s.request != nil && s.request.id == v.says.Round {
		event.Reason, event.Note = s.request.says.Reason, s.request.event("", "").Note
	}
	change := Change{Events: []Event{event}, Notices: []Notice{v}, veto: v, vetoKey: key}
	// A lift can be the first that this member hears of its veto.
	if last := m.Ledger.vetoes[key]; !v.lifted() || last == nil || last.vetoID() != v.vetoID() {
		change.standing = m.Ledger.distrusting(v.says.Requester)
	}
	return change
}

// couldVeto reports whether a veto is worth keeping. A safe's delay and holders
// change with its charters, so whether one counts is for each release to say.
func couldVeto(b *board.Board, subject Subject, author keys.ID) bool {
	if file, ok := subject.(*File); ok {
		return slices.ContainsFunc(b.ChartersOf(file.Charter.Safe), func(c *board.Charter) bool { return c.Quorum.Index(author) != 0 })
	}
	return subject.Delay(b) > 0 && subject.Quorum(b).Index(author) != 0
}
