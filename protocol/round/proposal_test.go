package round_test

import (
	"testing"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func (n *node) propose(c *board.Charter) asking {
	return n.askAbout(gt.Must(round.ProposalOf(n.Board, c.CharterTerms)))
}

func (n *node) endorses(a asking) *round.Answer {
	n.Helper()
	n.answers(a, "pending operator | requested")
	n.approves(a, "approved")
	return n.answers(a, "shadow | released")
}

// publishes writes the charter with the endorsements gathered.
func (c collector) publishes(proposal *board.Charter) {
	c.Take(gt.Sign(c.OnTop(board.Body{Charter: &board.CharterOp{Terms: proposal.CharterTerms, Endorsements: c.Endorsements()}})))
	gt.Equal(c, "newest", c.Board.Newest(c.Board.Charter(proposal.Safe))[0].ID, proposal.ID)
}

func TestTheOldQuorumEndorsesAndItsOperatorsAreAlwaysAsked(t *testing.T) {
	play(t, func(s *scene) {
		s.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)").Unattending("dealer", "ci"))
		next := s.Propose("prod", gt.Quorum("m4 and m5"))
		for _, other := range []string{"m2", "ci"} {
			s.node("m1").answers(s.node(other).propose(next), "refused not-permitted | refused")
		}
		a := s.node("dealer").propose(next)
		s.node("m4").answers(a, "refused not-member | requested refused")
		s.node("m4").approves(a, "error: not among the holders")

		c, stale := a.gather(), board.Endorse(gt.Identity("m2"), next.Safe)
		c.takes(gt.Must(round.VerifyAnswer(s.Board, gt.ForgeShadow("m2", s.Board.Group(), a.Request, stale.Signature))), round.Collecting)
		c.takes(s.node("m1").endorses(a), round.Collecting)
		c.takes(s.node("m3").endorses(a), round.Enough)
		c.sees("answered wrong answered")
		c.publishes(next)
	})
}

func TestARetiredHolderStillEndorses(t *testing.T) {
	play(t, func(s *scene) {
		s.CreateSafe("prod", gt.Quorum("m1 and m2"))
		s.Expel("m2")
		next := s.Propose("prod", gt.Quorum("m1 and m3"))
		a := s.node("dealer").propose(next)
		c := a.gather()
		c.takes(s.node("m1").endorses(a), round.Collecting)
		c.takes(s.node("m2").endorses(a), round.Enough)
		c.publishes(next)
	})
}

func TestAProposalWaitsForTheOldDelayAndCanBeVetoed(t *testing.T) {
	play(t, func(s *scene) {
		s.CreateSafe("prod", gt.Quorum("m1 or m2").Delayed(time.Hour))
		a, m1, m2, m3 := s.node("dealer").propose(s.Propose("prod", gt.Quorum("m3").Delayed(0))), s.node("m1"), s.node("m2"), s.node("m3")
		m1.answers(a, "pending operator | requested")
		m1.approves(a, "approved")
		s.pass(time.Hour - tick)
		m1.answers(a, "pending delay")
		m3.hears(a.Request, "requested")
		m3.vetoes(a, "error: not among the holders")
		m2.hears(a.Request, "requested")
		m1.hears(m2.vetoes(a, "vetoed"), "vetoed")
		s.pass(tick)
		m1.answers(a, "refused vetoed | refused")
		m1.answers(s.node("dealer").propose(s.Propose("prod", gt.Quorum("m4"))), "refused vetoed | requested refused")
		m1.hears(m2.lifts(a, "lifted"), "lifted")
		m1.answers(a, "shadow | released")
	})
}

func TestAnOvertakenProposalGetsNoEndorsement(t *testing.T) {
	play(t, func(s *scene) {
		s.CreateSafe("prod", gt.Quorum("m1"))
		a, m1 := s.node("dealer").propose(s.Propose("prod", gt.Quorum("m2"))), s.node("m1")
		m1.answers(a, "pending operator | requested")
		m1.approves(a, "approved")
		s.Close(s.ChangeSafe("prod", gt.Quorum("m3")))
		a.gather().takes(m1.answers(a, "refused overtaken | refused"), round.StageRetired)
		m1.approves(a, "error: is void")
		m1.offers()
	})
}

func TestAMergeNeedsEachBranchAndTheLongestDelay(t *testing.T) {
	play(t, func(s *scene) {
		s.CreateSafe("prod", gt.Quorum("m1"))
		s.branch("prod", gt.Quorum("m2"), gt.Quorum("m3").Delayed(time.Hour))
		next := s.Propose("prod", gt.Quorum("m4").Delayed(0))
		a := s.node("dealer").propose(next)
		c := a.gather()
		for _, name := range []string{"m2", "m3"} {
			s.node(name).answers(a, "pending operator | requested")
			s.node(name).approves(a, "approved")
			s.node(name).answers(a, "pending delay")
		}
		s.pass(time.Hour)
		c.takes(s.node("m2").answers(a, "shadow | released"), round.Collecting)
		c.takes(s.node("m3").answers(a, "shadow | released"), round.Enough)
		c.publishes(next)
	})
}

func TestReplacingAMergesRoundDodgesTheVetoOfNeitherBranch(t *testing.T) {
	s := newScene(t, false)
	s.CreateSafe("prod", gt.Quorum("m1").Delayed(time.Hour))
	s.branch("prod", gt.Quorum("m2"), gt.Quorum("m3"))
	next := s.Propose("prod", gt.Quorum("m4"))
	a, newer := s.node("dealer").propose(next), s.node("dealer").propose(next)
	for _, name := range []string{"m2", "m3"} {
		n := s.node(name)
		logged := n.decide(a).Change.Events[0]
		n.hears(newer.Request, "requested")
		_, change, err := n.member().VetoAfter(logged, s.now)
		n.did(change, err, "vetoed")
		n.answers(newer, "refused vetoed | refused")
	}
}
