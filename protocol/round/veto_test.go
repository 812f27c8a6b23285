package round_test

import (
	"iter"
	"slices"
	"testing"
	"time"

	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/round"
)

func permutations[T any](list []T) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		if len(list) == 0 {
			yield(nil)
		}
		for i, last := range list {
			for rest := range permutations(slices.Concat(list[:i], list[i+1:])) {
				if !yield(append(rest, last)) {
					return
				}
			}
		}
	}
}

// vetoed has m5 veto the laptop on "delayed", and m1 hear of both.
func vetoed(s *scene) (asking, *round.Veto) {
	a := s.node("laptop").ask("delayed")
	s.node("m1").hears(a, "requested")
	s.node("m5").hears(a, "requested")
	veto := s.node("m5").vetoes(a, "vetoed")
	s.node("m1").hears(veto, "vetoed")
	s.pass(time.Hour)
	return a, veto
}

func TestAVetoHoldsUntilItsAuthorLiftsIt(t *testing.T) {
	play(t, func(s *scene) {
		a, veto := vetoed(s)
		m1, m5 := s.node("m1"), s.node("m5")
		m1.hears(veto, "nothing")
		m1.offers(veto, a)
		m1.answers(a, "refused vetoed | refused")
		gt.Equal(s, "a second veto", m5.vetoes(a, "").ID(), veto.ID())
		m1.lifts(a, "error: only its author")

		lift := m5.lifts(a, "lifted")
		m5.lifts(a, "error: has no veto")
		m1.hears(lift, "lifted")
		m1.hears(veto, "nothing")
		m1.offers(lift, a)
		m1.answers(a, "shadow | released")

		m1.hears(m5.vetoes(a, "vetoed"), "vetoed")
		m1.hears(lift, "nothing")
		m1.answers(a, "refused vetoed")
	})
}

func TestNothingGetsRoundAVeto(t *testing.T) {
	play(t, func(s *scene) {
		a, veto := vetoed(s)
		m1, laptop := s.node("m1"), s.node("laptop")
		m1.hears(a.end(true), "cancelled")
		m1.answers(laptop.ask("delayed"), "refused vetoed | requested refused")

		s.Deal("delayed", "version 2", gt.Auto(3, "laptop").Delayed(time.Minute))
		m1.answers(laptop.ask("delayed"), "refused vetoed | requested refused")

		s.Do(s.Desk().Refresh(gt.Cards("m6"), nil))
		s.pass(400 * day)
		m1.commit(m1.ledger.Prune(s.now))
		m1.answers(laptop.ask("delayed"), "refused vetoed | requested refused")
		s.node("m6").hears(veto, "vetoed")
		s.node("m6").answers(laptop.ask("delayed"), "refused vetoed | requested refused")

		m5 := s.node("m5")
		m5.commit(m5.ledger.Prune(s.now))
		gt.Equal(s, "the id to lift it by", m5.member().Rounds(), []round.ID{a.ID()})
		m1.hears(m5.lifts(a, "lifted"), "lifted")
		m1.answers(laptop.ask("delayed"), "pending delay | requested")
	})
}

func TestAVetoBlocksOneRequesterOnDelayedStagesOfOneName(t *testing.T) {
	s := newScene(t, false)
	vetoed(s)
	m1, laptop := s.node("m1"), s.node("laptop")
	m1.answers(s.node("ci").ask("delayed"), "pending delay | requested")
	m1.answers(laptop.ask("both"), "pending operator | requested")
	s.Deal("delayed", "no longer", gt.Manual(3, "laptop"))
	a := laptop.ask("delayed")
	m1.answers(a, "pending operator | requested")
	m1.vetoes(a, "error: has no delay")
}

func TestCancellingDoesNotDodgeAVeto(t *testing.T) {
	play(t, func(s *scene) {
		m1, a := s.node("m1"), s.node("laptop").ask("delayed")
		m1.hears(a, "requested")
		m1.hears(a.end(true), "cancelled")
		m1.vetoes(a, "vetoed")
		m1.answers(s.node("laptop").ask("delayed"), "refused vetoed | requested refused")
	})
}

func TestAskingAnewDoesNotDodgeAVeto(t *testing.T) {
	s := newScene(t, true)
	m1, a := s.node("m1"), s.node("laptop").ask("delayed")
	audited := m1.member().Hear(a, s.now).Events[0]
	m1.hears(a, "requested")
	next := s.node("laptop").ask("delayed")
	m1.hears(next, "requested")
	_, change, err := m1.member().VetoAfter(audited, s.now)
	m1.did(change, err, "vetoed")
	m1.answers(next, "refused vetoed | refused")
}

func TestAnEndCannotTurnAVetoOnAnotherRequester(t *testing.T) {
	s := newScene(t, true)
	m1, a := s.node("m1"), s.node("laptop").ask("delayed")
	m1.hears(round.NewEnd(gt.Identity("ci"), s.Board.Group(), a.Request, true), "news")
	m1.vetoes(a, "error: no longer waits")
	m1.hears(a, "requested")
	gt.Equal(t, "vetoed key", m1.vetoes(a, "vetoed").Requester(), gt.ID("laptop"))
}

func TestAPinDoesNotDodgeAVetoOnALaterVersion(t *testing.T) {
	s := newScene(t, true)
	m2, old := s.node("m2"), s.node("laptop").ask("delayed")
	m2.pinned = s.Board
	s.Deal("delayed", "version 2", gt.Auto(3, "laptop").Delayed(time.Hour))
	_, veto := vetoed(s)
	m2.hears(veto, "vetoed")
	m2.answers(old, "refused vetoed | requested refused")
}

func TestAVetoEndsWithItsAuthor(t *testing.T) {
	play(t, func(s *scene) {
		a, veto := vetoed(s)
		s.Expel("m5")
		s.node("m1").answers(a, "shadow | released")
		s.node("m1").offers(a)
		s.node("m2").hears(veto, "nothing")
	})
}

func TestEveryVetoMustBeLifted(t *testing.T) {
	s := newScene(t, true)
	a, _ := vetoed(s)
	m1 := s.node("m1")
	m1.vetoes(a, "vetoed")
	m1.hears(s.node("m5").lifts(a, "lifted"), "lifted")
	m1.answers(a, "refused vetoed | refused")
	m1.lifts(a, "lifted")
	m1.answers(a, "shadow | released")
}

func TestVetoesAndLiftsInAnyOrder(t *testing.T) {
	s := newScene(t, false)
	a, veto := vetoed(s)
	m5, words := s.node("m5"), []round.Notice{veto}
	s.now = time.Unix(0, 0) // not even its author's clock orders them
	words = append(words, m5.lifts(a, "lifted"), m5.vetoes(a, "vetoed"), m5.lifts(a, "lifted"), m5.vetoes(a, "vetoed"))
	for said := 1; said <= len(words); said++ {
		for order := range permutations(words[:said]) {
			m := s.node("m2").member()
			for _, word := range order {
				m.Ledger = m.Ledger.Apply(m.Hear(word, s.now))
			}
			gt.Equal(t, "in force", m.Ledger.VetoOn(s.Board, s.Board.Default("delayed"), a.Author()) != nil, said%2 == 1)
			gt.Equal(t, "passed on", m.Ledger.Notices(s.Board, s.now)[0].ID(), words[said-1].ID())
		}
	}
}

func TestForgedVetoesAndLiftsHaveNoStanding(t *testing.T) {
	s := newScene(t, false)
	a, veto := vetoed(s)
	m1, m2 := s.node("m1"), s.node("m2")
	forge := func(author, messageType string, change func(*gt.Veto)) round.Notice {
		says := gt.Read[gt.Veto](veto.Bytes()).Says
		change(&says)
		return gt.Must(round.VerifyNotice(s.Board, gt.Forge(author, s.Board.Group(), messageType, says)))
	}
	m2.hears(forge("ci", "veto", func(*gt.Veto) {}), "nothing")
	m2.hears(forge("dealer", "veto", func(*gt.Veto) {}), "nothing")
	m2.hears(forge("m4", "veto", func(v *gt.Veto) { v.Stage = s.Board.Default("manual").CID }), "nothing")
	m2.hears(forge("m4", "veto", func(v *gt.Veto) { v.Stage[0]++ }), "nothing")
	m2.hears(forge("m4", "veto", func(v *gt.Veto) { v.Requester[0]++ }), "nothing")

	m1.commit(m1.member().Hear(forge("m4", "lift", func(v *gt.Veto) { v.Lifts = new(veto.ID()) }), s.now))
	m1.answers(a, "refused vetoed | refused")
}

func TestAVetoEndsARoundOnlyWithItsEvidence(t *testing.T) {
	s := newScene(t, false)
	a, _ := vetoed(s)
	c := a.collect(msss.WayAuto)
	answer := s.node("m1").answers(a, "refused vetoed | refused")
	c.takes(answer, round.Collecting)
	c.hears(gt.Must(round.VerifyNotice(s.Board, answer.Evidence())), "vetoed")
	c.stands(round.UnderVeto)
}
