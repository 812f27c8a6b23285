package round

import (
	"fmt"
	"time"

	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Veto blocks the requester of a round on the delayed stages, or safe, of its name. The
// round may have ended: cancelling must not be a way to dodge a veto.
func (m Member) Veto(round ID, now time.Time) (*Veto, Change, error) {
	about, err := m.recall(round)
	if err != nil {
		return nil, Change{}, err
	}
	return m.VetoAfter(about, now)
}

// VetoEver is Veto for any round that ever waited here. A requester must not
// dodge a veto by replacing the round that people were told of.
func (m Member) VetoEver(round ID, history History, now time.Time) (*Veto, Change, error) {
	logged, err := history(round.String(), 1)
	if err != nil {
		return nil, Change{}, fault.Other.Wrap(err)
	} else if len(logged) == 0 {
		return m.Veto(round, now)
	}
	return m.VetoAfter(logged[0], now)
}

// VetoAfter is Veto for a round that only the audit log still knows, because
// its requester has replaced it.
func (m Member) VetoAfter(about Event, now time.Time) (*Veto, Change, error) {
	subject, key, err := m.ownVetoKey(about)
	if err != nil {
		return nil, Change{}, err
	}
	says := vetoContent{Requester: about.Requester, Stage: about.Stage, Topic: about.Topic, Round: about.Round, Cast: millisOf(now)}
	if last := m.Ledger.vetoes[key]; last != nil {
		if !last.lifted() {
			return last, Change{}, nil
		}
		says.Cast = max(says.Cast, last.says.Cast+1)
	}
	if self := m.Identity.ID(); m.Board.Role(self) == board.Outsider || !subject.heedsVetoOf(m.Board, self) || about.Topic == (Topic{}) && !m.holds(subject) {
		return nil, Change{}, noSay(subject)
	}
	if subject.Delay(m.Board) == 0 {
		return nil, Change{}, fault.Because(reason.NoDelay, about.Round.fields(), "%q has no delay, so there is no veto on it", subject.Name())
	}
	v := &Veto{sign(m.Identity, m.Board.Group(), typeVeto, says), says}
	return v, v.heard(m, now), nil
}

// Lift withdraws this member's veto on the requester and stage name of a round.
func (m Member) Lift(round ID, now time.Time) (*Veto, Change, error) {
	about, err := m.recall(round)
	if err != nil {
		return nil, Change{}, err
	}
	subject, key, err := m.ownVetoKey(about)
	if err != nil {
		return nil, Change{}, err
	}
	last := m.Ledger.vetoes[key]
	if last == nil || last.lifted() {
		return nil, Change{}, fault.Because(reason.NoVeto, round.fields(), "this member has no veto on %s for %q, and only its author can lift one", m.Board.NameOf(key.requester), subject.Name())
	}
	says := last.says
	says.Lifts = &last.id
	lift := &Veto{sign(m.Identity, m.Board.Group(), typeLift, says), says}
	change := lift.heard(m, now)
	if !change.Alters() {
		return nil, Change{}, fmt.Errorf("this member's veto on %q has no force on the board as it is now", subject.Name())
	}
	return lift, change, nil
}

// recall finds whom and what a round was about: from its request, else from a
// veto that it prompted. This member's own comes first, since another's veto
// can name any round.
func (m Member) recall(round ID) (Event, error) {
	s, err := m.find(round)
	if err == nil {
		return s.request.event(EventRequested, ""), nil
	}
	var about Event
	for _, v := range m.Ledger.Vetoes(m.Board) {
		if v.says.Round == round && (err != nil || v.author == m.Identity.ID()) {
			about, err = v.event(EventVetoed), nil
		}
	}
	return about, err
}

func (m Member) ownVetoKey(about Event) (Subject, vetoKey, error) {
	subject := outline(m.Board, about.Stage, about.Topic)
	if s, err := m.find(about.Round); err == nil {
		subject = s.request.Subject(m.Board)
	}
	if subject == nil {
		return nil, vetoKey{}, outsidePin(about.Round)
	}
	return subject, vetoKey{m.Identity.ID(), about.Requester, subject.vetoName()}, nil
}
