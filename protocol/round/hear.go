package round

import (
	"fmt"
	"time"

	"msssd/protocol/board"
)

// Hear says what to remember of a notice that came by gossip or sync. The
// change is empty if the notice is known, outranked, or of no standing.
func (m Member) Hear(n Notice, now time.Time) Change { return n.heard(m, now) }

func (r *Request) heard(m Member, now time.Time) Change {
	subject := r.Subject(m.Board)
	if subject == nil || Objection(m.Board, subject, r.author) != "" {
		return Change{}
	}
	// Only the board's rule counts here: a request that does not wait by it is
	// nobody else's to pass on.
	_, change, _ := m.take(r, subject, boardsRule(m.Board, subject, r.author), now)
	return change
}

func (e *End) heard(m Member, now time.Time) Change {
	if made := e.says.Made.time(); !e.inOrder(m.Board) || now.Before(made.Add(-Slack)) || now.After(made.Add(MaxLife+Slack)) {
		return Change{}
	}
	change := Change{Notices: []Notice{e}, slot: &slot{end: e}}
	switch s := m.Ledger.slot(e.author, e.SubjectID()); {
	case s == nil || s.place().compare(e.place()) < 0:
	case s.place() != e.place() || s.end != nil:
		return Change{}
	default:
		change.slot = &slot{s.request, e, s.since, s.verdict}
		if e.says.Cancelled {
			change.Events = []Event{s.request.event(EventCancelled, "")}
		}
	}
	return change
}

func (v *Veto) heard(m Member, _ time.Time) Change {
	// The stage may be retired by now: a veto outlives the version that prompted it.
	whole := m.whole()
	stage := whole.Stage(v.says.Stage)
	_, known := whole.Node(v.says.Requester)
	if stage == nil || !known || stage.Policy.Delay() == 0 ||
		whole.EpochOf(stage).Index(v.author) == 0 || m.Board.Role(v.author) == board.Outsider {
		return Change{}
	}
	key := vetoKey{v.author, v.says.Requester, stage.Name}
	if last := m.Ledger.vetoes[key]; last != nil && !v.outranks(last) {
		return Change{}
	}
	event := Event{
		Kind: EventVetoed, Round: v.says.Round, Stage: stage.CID, Requester: v.says.Requester,
		Detail: fmt.Sprintf("by %s, veto %s", m.Board.NameOf(v.author), v.vetoID().Short()),
	}
	if v.lifted() {
		event.Kind = EventLifted
	}
	if s := m.Ledger.slot(v.says.Requester, v.SubjectID()); s != nil && s.request != nil && s.request.id == v.says.Round {
		event.Reason = s.request.says.Reason
	}
	return Change{Events: []Event{event}, Notices: []Notice{v}, veto: v, vetoKey: key}
}
