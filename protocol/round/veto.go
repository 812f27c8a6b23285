package round

import (
	"fmt"
	"time"
)

// Veto blocks the requester of a round on the delayed stages of its name. The
// round may have ended: cancelling must not be a way to dodge a veto.
func (m Member) Veto(round ID, now time.Time) (*Veto, Change, error) {
	key, says, err := m.vetoTarget(round)
	if err != nil {
		return nil, Change{}, err
	}
	says.Cast = millisOf(now)
	if last := m.Ledger.vetoes[key]; last != nil {
		if !last.lifted() {
			return last, Change{}, nil
		}
		says.Cast = max(says.Cast, last.says.Cast+1)
	}
	stage := m.Board.Stage(says.Stage)
	if err := m.checkSeat(stage); err != nil {
		return nil, Change{}, err
	}
	if stage.Policy.Delay() == 0 {
		return nil, Change{}, fmt.Errorf("%q has no delay, so there is no veto on it; `msssd deny %s` withholds this member's shadow", stage.Name, round.Short())
	}
	v := &Veto{sign(m.Identity, m.Board.Group(), typeVeto, says), says}
	return v, v.heard(m, now), nil
}

// Lift withdraws this member's veto on the requester and stage name of a round.
func (m Member) Lift(round ID, now time.Time) (*Veto, Change, error) {
	key, _, err := m.vetoTarget(round)
	if err != nil {
		return nil, Change{}, err
	}
	last := m.Ledger.vetoes[key]
	if last == nil || last.lifted() {
		return nil, Change{}, fmt.Errorf("this member has no veto on %s for %q, and only its author can lift one; see `msssd vetoes`", m.Board.NameOf(key.requester), key.name)
	}
	says := last.says
	says.Lifts = &last.id
	lift := &Veto{sign(m.Identity, m.Board.Group(), typeLift, says), says}
	change := lift.heard(m, now)
	if !change.Alters() {
		return nil, Change{}, fmt.Errorf("this member's veto on %q has no force on the board as it is now", key.name)
	}
	return lift, change, nil
}

// vetoTarget finds whom and what a round was about, from its slot or, once that
// has passed to a newer round, from a veto that it prompted.
func (m Member) vetoTarget(round ID) (vetoKey, vetoContent, error) {
	says := vetoContent{Round: round}
	s, err := m.find(round)
	if err == nil {
		says.Requester, says.Stage = s.owner()
	} else {
		for _, v := range m.Ledger.Vetoes(m.Board) {
			if v.says.Round == round {
				says.Requester, says.Stage, err = v.says.Requester, v.says.Stage, nil
			}
		}
	}
	if err != nil {
		return vetoKey{}, says, err
	}
	stage := m.Board.Stage(says.Stage)
	if stage == nil {
		return vetoKey{}, says, fmt.Errorf("request %s is for a stage outside this board's pin", round.Short())
	}
	return vetoKey{m.Identity.ID(), says.Requester, stage.Name}, says, nil
}
