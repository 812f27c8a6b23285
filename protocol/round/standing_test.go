package round_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const (
	needsOperator = "pending operator | requested"
	byStanding    = "shadow | requested approved released"
)

var eightHours = round.Terms{For: 8 * time.Hour}

func idsOf(rounds ...asking) (ids []round.ID) {
	for _, a := range rounds {
		ids = append(ids, a.ID())
	}
	return ids
}

func (n *node) approvesAll(terms round.Terms, want string, rounds ...asking) {
	n.Helper()
	change, _, err := n.member().ApproveAll(idsOf(rounds...), terms, n.now)
	n.did(change, err, want)
}

// grants begins a standing approval with a round that is new to the member.
func (n *node) grants(a asking, terms round.Terms) {
	n.Helper()
	n.answers(a, needsOperator)
	n.approvesAll(terms, "approved approved", a)
}

func (n *node) hasStanding(want int) {
	n.Helper()
	gt.Equal(n, "standing approvals", len(n.member().StandingApprovals(n.now)), want)
}

func TestAStandingApprovalCoversOneKeyAndOneStage(t *testing.T) {
	s := newScene(t, false)
	m1, laptop := s.node("m1"), s.node("laptop")
	first := laptop.ask("manual")
	m1.grants(first, eightHours)
	m1.answers(first, "shadow | released")
	for range 3 {
		m1.answers(laptop.ask("manual"), byStanding)
	}
	m1.answers(s.node("ci").ask("manual"), needsOperator)
	m1.answers(laptop.ask("both"), needsOperator)
	s.node("m2").answers(laptop.ask("manual"), needsOperator)
	m1.own = round.Rule{Blocked: true}
	m1.answers(laptop.ask("manual"), "refused blocked | requested refused")
	gt.Equal(s, "uses", m1.member().StandingApprovals(s.now)[0].Used, 3)
}

// Each ending comes while a round that the approval covers waits out its delay.
func TestAStandingApprovalEnds(t *testing.T) {
	for name, end := range map[string]func(s *scene, m1 *node, first asking){
		"by the wall clock, after a sleep": func(s *scene, _ *node, _ asking) { s.pass(8 * time.Hour) },
		"by the monotonic clock, when the wall's was set back": func(_ *scene, m1 *node, _ asking) {
			m1.uptime += 8 * time.Hour
		},
		"at a restart": func(_ *scene, m1 *node, _ asking) {
			m1.ledger = gt.Must(round.LoadLedger(slices.Collect(maps.Values(m1.items))))
		},
		"at its operator's word": func(s *scene, m1 *node, first asking) {
			_, change, err := m1.member().EndStanding(first.ID(), s.now)
			m1.did(change, err, "withdrawn")
			_, change, err = m1.member().EndStanding(first.ID(), s.now)
			m1.did(change, err, "error: it may have ended")
		},
		"at a denial": func(s *scene, m1 *node, _ asking) {
			other := s.node("laptop").ask("manual")
			m1.answers(other, needsOperator)
			m1.denies(other, "denied")
		},
		"at a denial of many": func(s *scene, m1 *node, _ asking) {
			other := s.node("laptop").ask("manual")
			m1.answers(other, needsOperator)
			change, err := m1.member().DenyAll(idsOf(other), s.now)
			m1.did(change, err, "denied")
		},
		"at its member's veto, though that is lifted": func(s *scene, m1 *node, _ asking) {
			other := s.node("laptop").ask("delayed")
			m1.hears(other.Request, "requested")
			m1.vetoes(other, "vetoed")
			m1.lifts(other, "lifted")
		},
		"at another's veto": func(s *scene, m1 *node, first asking) {
			s.node("m2").hears(first.Request, "requested")
			m1.hears(s.node("m2").vetoes(first, "vetoed"), "vetoed")
			m1.hears(s.node("m2").lifts(first, "lifted"), "lifted")
		},
		"at a veto of which only the lift is heard": func(s *scene, m1 *node, first asking) {
			s.node("m2").hears(first.Request, "requested")
			s.node("m2").vetoes(first, "vetoed")
			m1.hears(s.node("m2").lifts(first, "lifted"), "lifted")
		},
		"at a succession that voids nothing": func(s *scene, m1 *node, _ asking) {
			s.SetCouncil("2 of (m1, m2, m3)")
			m1.hasStanding(1)
			m1.consents = []board.Consent{s.Appoint("heir", s.Board.Heads())}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, false)
			m1, laptop := s.node("m1"), s.node("laptop")
			first := laptop.ask("both")
			m1.grants(first, eightHours)
			later := laptop.ask("both")
			m1.answers(later, "pending delay | requested")
			s.pass(time.Hour)
			gt.Equal(s, "before the end", m1.decide(later).Status.Kind, round.Released)

			end(s, m1, first)
			m1.hasStanding(0)
			m1.answers(later, "pending operator")
			m1.approves(later, "approved")
			m1.answers(later, "shadow | released")
		})
	}
}

func TestAStandingApprovalEndsAtItsLastUse(t *testing.T) {
	s := newScene(t, false)
	prod, m1, laptop := s.CreateSafe("prod", gt.Quorum("m1 and m2").Allowing("laptop")), s.node("m1"), s.node("laptop")
	first := laptop.unseal(s.seal(prod))
	m1.grants(first, round.Terms{For: time.Hour, Uses: 2})
	m1.answers(first, "shadow | released")
	var files []asking
	for i := range 3 {
		files = append(files, laptop.unseal(s.seal(prod)))
		m1.hears(files[i].Request, "requested")
	}
	m1.answers(files[0], "shadow | approved released")
	m1.answers(files[0], "shadow") // an answer that is sent again is no use
	m1.hasStanding(1)
	m1.answers(files[1], "shadow | approved released")
	m1.hasStanding(0)
	m1.answers(files[2], "pending operator")
	m1.answers(files[1], "shadow")
}

func TestAnEndedStandingApprovalStaysEndedWhenTheClockGoesBack(t *testing.T) {
	s := newScene(t, false)
	m1, laptop := s.node("m1"), s.node("laptop")
	m1.grants(laptop.ask("manual"), round.Terms{For: time.Minute})
	s.pass(time.Minute - tick)
	m1.answers(laptop.ask("manual"), byStanding)
	s.pass(tick)
	late := laptop.ask("manual")
	m1.answers(late, needsOperator)
	s.pass(-time.Second)
	m1.answers(late, "pending operator")
}

func TestAStandingApprovalEndsWithTheTermsThatItWasGivenUnder(t *testing.T) {
	s := newScene(t, false)
	terms, once := gt.Quorum("m1 and m2").Allowing("laptop"), round.Terms{For: time.Hour, Uses: 9}
	prod, other, m1, laptop := s.CreateSafe("prod", terms), s.CreateSafe("other", terms), s.node("m1"), s.node("laptop")
	m1.grants(laptop.unseal(s.seal(prod)), once)
	m1.answers(laptop.unseal(s.seal(other)), needsOperator)
	next := s.ChangeSafe("prod", gt.Quorum("m1 and m3"))
	m1.hasStanding(0)
	m1.grants(laptop.unseal(s.seal(prod)), once)
	m1.answers(laptop.unseal(s.seal(next)), byStanding)

	m1.grants(laptop.ask("manual"), once)
	s.Revoke("manual")
	m1.hasStanding(1)
	s.Deal("manual", "another secret", gt.Manual(3, "laptop"))
	m1.answers(laptop.ask("manual"), needsOperator)
	s.Expel("laptop")
	m1.hasStanding(0)
}

func TestAStandingApprovalShortensNoDelayAndOutlastsOthersTroubles(t *testing.T) {
	s := newScene(t, false)
	m1, laptop := s.node("m1"), s.node("laptop")
	m1.grants(laptop.ask("both"), round.Terms{For: day, Uses: 1})
	s.pass(2 * time.Hour)
	later, stranger := laptop.ask("both"), s.node("ci").ask("delayed")
	m1.answers(later, "pending delay | requested")
	m1.hears(stranger.Request, "requested")
	m1.denies(stranger, "denied")
	m1.vetoes(stranger, "vetoed")
	s.pass(time.Hour - tick)
	m1.answers(later, "pending delay")
	s.pass(tick)
	gt.Equal(s, "it syncs first", m1.decide(later).SyncFirst, true)
	m1.answers(later, "shadow | approved released")
}

func TestANewStandingApprovalReplacesTheOld(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("manual")
	m1.grants(a, eightHours)
	m1.approvesAll(round.Terms{For: time.Minute}, "approved", a)
	m1.hasStanding(1)
	s.pass(time.Minute)
	m1.hasStanding(0)
}

func TestWhatCannotStandIsNotEvenApproved(t *testing.T) {
	s := newScene(t, false)
	prod, m1, laptop := s.CreateSafe("prod", gt.Quorum("m1 and m2").Allowing("laptop")), s.node("m1"), s.node("laptop")
	stage, file, vetoed, dealers := laptop.ask("manual"), laptop.unseal(s.seal(prod)), laptop.ask("both"), s.node("dealer").ask("manual")
	proposal := s.node("dealer").propose(s.Propose("prod", gt.Quorum("m1 and m3")))
	for _, a := range []asking{stage, file, vetoed, dealers, proposal} {
		m1.hears(a.Request, "requested")
	}
	m1.vetoes(vetoed, "vetoed")
	m1.approvesAll(round.Terms{For: round.MaxStandingTime + tick}, "error: at most 7 days", stage)
	m1.approvesAll(round.Terms{For: -time.Hour}, "error: needs a length of time", stage)
	m1.approvesAll(round.Terms{Uses: 1}, "error: needs a length of time", stage)
	m1.approvesAll(round.Terms{For: time.Hour, Uses: -1}, "error: at least one use", stage)
	m1.approvesAll(eightHours, "error: how many files", stage, file)
	m1.approvesAll(eightHours, "error: is vetoed", stage, vetoed)
	m1.approvesAll(eightHours, "error: is the dealer's", stage, dealers)
	m1.approvesAll(eightHours, "error: is a proposal", proposal)
	m1.answers(stage, "pending operator")
	m1.approvesAll(round.Terms{For: round.MaxStandingTime}, "approved approved", stage)
}

func TestAMemberKeepsABoundedNumberOfStandingApprovals(t *testing.T) {
	s := newScene(t, false)
	m1 := s.node("m1")
	var rounds []asking
	for i := range round.MaxStanding/4 + 1 {
		safe := s.CreateSafe(fmt.Sprint("safe", i), gt.Quorum("m1").Allowing("m2", "m3", "m4", "m5"))
		file := s.seal(safe)
		for _, requester := range []string{"m2", "m3", "m4", "m5"} {
			a := s.node(requester).unseal(file)
			m1.commit(m1.member().Hear(a.Request, s.now))
			rounds = append(rounds, a)
		}
	}
	terms := round.Terms{For: time.Hour, Uses: 1}
	change, _, err := m1.member().ApproveAll(idsOf(rounds[:round.MaxStanding]...), terms, s.now)
	m1.commit(gt.Must(change, err))
	m1.approvesAll(terms, "error: at most 1024", rounds[round.MaxStanding])
	s.pass(time.Hour)
	m1.grants(s.node("laptop").ask("manual"), terms)
}

func TestADecisionOnManyRoundsCoversExactlyThoseOrNone(t *testing.T) {
	play(t, func(s *scene) {
		prod, m1, laptop := s.CreateSafe("prod", gt.Quorum("m1 and m2").Allowing("laptop")), s.node("m1"), s.node("laptop")
		stage, file, unshown, replaced := laptop.ask("manual"), laptop.unseal(s.seal(prod)), laptop.unseal(s.seal(prod)), laptop.ask("both")
		denied, proposal := s.node("ci").ask("manual"), s.node("dealer").propose(s.Propose("prod", gt.Quorum("m1 and m3")))
		for _, a := range []asking{stage, file, unshown, replaced, laptop.ask("both"), denied, proposal} {
			m1.hears(a.Request, "requested")
		}
		deniesAll := func(want string, rounds ...asking) {
			s.Helper()
			change, err := m1.member().DenyAll(idsOf(rounds...), s.now)
			m1.did(change, err, want)
		}
		deniesAll("error: always decided alone", denied, proposal)
		deniesAll("denied", denied)
		m1.approvesAll(round.Terms{}, "error: always decided alone", stage, proposal)
		m1.approvesAll(round.Terms{}, "error: no longer waits", stage, replaced)
		m1.approvesAll(round.Terms{}, "error: was denied here", stage, denied)
		m1.answers(stage, "pending operator")

		m1.approvesAll(round.Terms{}, "approved approved", stage, file, stage)
		m1.answers(stage, "shadow | released")
		deniesAll("error: too late", file, stage)
		m1.answers(file, "shadow | released")
		m1.answers(unshown, "pending operator")
		m1.hasStanding(0)
	})
}
