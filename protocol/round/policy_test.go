package round_test

import (
	"errors"
	"testing"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

func TestWhoMayAsk(t *testing.T) {
	s := newScene(t, false)
	m1 := s.node("m1")
	for _, c := range []struct{ requester, stage, want string }{
		{"laptop", "auto", "shadow | released"},
		{"ci", "auto", "refused not-allowed | refused"},
		{"m1", "auto", "refused not-allowed | refused"},
		{"m1", "members", "pending operator"}, // it took note when it asked
		{"m2", "members", "pending operator | requested"},
		{"laptop", "members", "refused not-allowed | refused"},
	} {
		a := s.node(c.requester).ask(c.stage)
		m1.answers(a, c.want)
		gt.Equal(t, "MayAsk", round.MayAsk(s.Board, s.Board.Default(c.stage), a.Author()), c.want != "refused not-allowed | refused")
	}
	s.node("m2").hears(s.node("m3").ask("manual"), "nothing")
	s.node("ci").answers(s.node("laptop").ask("auto"), "refused not-member | refused")
}

func TestTheDealerNeedsApprovalUnlessItIsNamed(t *testing.T) {
	play(t, func(s *scene) {
		m1, boss := s.node("m1"), s.node("dealer")
		a := boss.ask("auto")
		m1.answers(a, "pending operator | requested")
		m1.approves(a, "approved")
		m1.answers(a, "shadow | released")

		a = boss.ask("delayed")
		m1.hears(a, "requested")
		m1.approves(a, "approved")
		m1.answers(a, "pending delay")

		s.Deal("named", "x", gt.Auto(3, "dealer"))
		m1.answers(boss.ask("named"), "shadow | released")
	})
}

func TestAnAutomaticStageReadsNoClockAndKeepsNoState(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("auto")
	m1.hears(a, "nothing")
	m1.answers(a, "shadow | released")
	for _, s.now = range []time.Time{{}, time.Unix(0, 0), gt.Start.AddDate(100, 0, 0)} {
		m1.answers(a, "shadow")
		m1.answers(s.node("laptop").ask("auto"), "shadow | released")
	}
	gt.Equal(t, "stored items", len(m1.items), 0)
}

func TestTheAuditEntryComesWithEveryRelease(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("auto")
	want := []round.Event{{Kind: round.EventReleased, Round: a.ID(), Stage: a.Stage(), Requester: gt.ID("laptop"), Reason: "outage"}}
	gt.Equal(t, "events", m1.decide(a).Change.Events, want)
	refusal := gt.Must(m1.member().Refuse(a.Request, round.Storage).Answer())
	gt.Equal(t, "shadow after a failed write", gt.Read[gt.Answer](refusal.Bytes()).Says.Shadow, nil)
}

func TestAnApprovalServesOneRequest(t *testing.T) {
	play(t, func(s *scene) {
		m1, laptop := s.node("m1"), s.node("laptop")
		a, otherKey, otherStage := laptop.ask("manual"), s.node("ci").ask("manual"), laptop.ask("both")
		m1.approves(a, "error: no longer waits")
		m1.answers(a, "pending operator | requested")
		m1.answers(a, "pending operator")
		m1.approves(a, "approved")
		m1.approves(a, "")
		m1.answers(otherKey, "pending operator | requested")
		m1.answers(otherStage, "pending operator | requested")
		s.node("m2").answers(a, "pending operator | requested")
		m1.answers(a, "shadow | released")
		m1.answers(a, "shadow")
		m1.denies(a, "error: too late")

		next := laptop.ask("manual")
		m1.answers(next, "pending operator | requested")
		m1.answers(a, "refused superseded | refused")
	})
}

func TestADenialIsFinal(t *testing.T) {
	play(t, func(s *scene) {
		m1, a := s.node("m1"), s.node("laptop").ask("manual")
		m1.hears(a, "requested")
		m1.approves(a, "approved")
		m1.denies(a, "denied")
		m1.denies(a, "")
		m1.approves(a, "error: is final")
		m1.hears(a, "nothing")
		m1.answers(a, "refused denied")

		a = s.node("laptop").ask("delayed")
		m1.hears(a, "requested")
		m1.denies(a, "denied")
		s.pass(time.Hour)
		m1.answers(a, "refused denied")
	})
}

func TestOnlyTheStagesMembersHaveASay(t *testing.T) {
	s := newScene(t, false)
	a := s.node("laptop").ask("both")
	s.Expel("m5")
	for _, n := range []*node{s.node("ci"), s.node("dealer"), s.node("m5")} {
		n.hears(a, "requested")
		n.approves(a, "error: holds no share")
		n.denies(a, "error: holds no share")
		n.vetoes(a, "error: holds no share")
		n.answers(a, "refused not-member | refused")
	}
}

func TestTheDelayRunsFromFirstSightByTheMembersClock(t *testing.T) {
	play(t, func(s *scene) {
		m1, m2, a := s.node("m1"), s.node("m2"), s.node("laptop").ask("delayed")
		m1.hears(a, "requested")
		s.pass(time.Hour - tick)
		gt.Equal(s, "until", m1.answers(a, "pending delay").Status().Until, gt.Start.Add(time.Hour).Unix())
		gt.Equal(s, "sync while waiting", m1.decide(a).SyncFirst, false)
		s.pass(tick)
		gt.Equal(s, "sync before the release", m1.decide(a).SyncFirst, true)
		m1.answers(a, "shadow | released")
		m2.answers(a, "pending delay | requested")
	})
}

func TestApprovalAndDelayBothHold(t *testing.T) {
	play(t, func(s *scene) {
		m1, m2, a := s.node("m1"), s.node("m2"), s.node("laptop").ask("both")
		m1.answers(a, "pending operator | requested")
		m2.answers(a, "pending operator | requested")
		m1.approves(a, "approved")
		gt.Equal(s, "phrase", m1.answers(a, "pending delay").Status().Phrase(), "approved, and waiting for the delay, until 2030-01-01 01:00:00 UTC")
		s.pass(time.Hour)
		m1.answers(a, "shadow | released")
		m2.answers(a, "pending operator")
	})
}

func TestARetirementBetweenApprovalAndRelease(t *testing.T) {
	for name, c := range map[string]struct {
		retire func(*scene)
		want   string
	}{
		"revoked":            {func(s *scene) { s.Revoke("manual") }, "refused retired | refused"},
		"replaced":           {func(s *scene) { s.Deal("manual", "new", gt.Manual(3, "laptop")) }, "refused retired | refused"},
		"requester expelled": {func(s *scene) { s.Expel("laptop") }, "refused off-roster | refused"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, true)
			m1, a := s.node("m1"), s.node("laptop").ask("manual")
			m1.hears(a, "requested")
			m1.approves(a, "approved")
			before := s.Board
			c.retire(s)
			m1.answers(a, c.want)
			m1.approves(a, "error: is void")
			m1.offers()
			gt.Equal(t, "waiting", len(m1.member().Waiting(s.now)), 0)
			m1.pinned = before
			m1.answers(a, "shadow | released")
		})
	}
}

func TestAnApprovalDoesNotPassToTheStageDealtAnew(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("manual")
	m1.hears(a, "requested")
	m1.approves(a, "approved")
	s.Do(s.Desk().Redeal("manual", "", dealer.Terms{}))
	m1.answers(s.node("laptop").ask("manual"), "pending operator | requested")
}

func TestAMembersOwnPolicyOnlyAdds(t *testing.T) {
	for _, c := range []struct {
		own               round.Rule
		stage             string
		atOnce, hourLater string
	}{
		{round.Rule{AlwaysAsk: true}, "auto", "pending operator | requested", "pending operator"},
		{round.Rule{MinDelay: time.Hour}, "auto", "pending delay | requested", "shadow | released"},
		{round.Rule{Blocked: true}, "auto", "refused blocked | refused", "refused blocked"},
		{round.Rule{MinDelay: time.Second}, "manual", "pending operator | requested", "pending operator"},
		{round.Rule{MinDelay: -time.Hour}, "delayed", "pending delay | requested", "shadow | released"},
		{round.Rule{MinDelay: 2 * time.Hour}, "delayed", "pending delay | requested", "pending delay"},
		{round.Rule{MinDelay: 2 * day}, "delayed", "refused too-short | requested refused", "refused too-short"},
		{round.Rule{Blocked: true}, "delayed", "refused blocked | requested refused", "refused blocked"},
	} {
		s := newScene(t, true)
		m1, a := s.node("m1"), s.node("laptop").ask(c.stage)
		m1.own = c.own
		m1.answers(a, c.atOnce)
		if c.stage == "auto" {
			m1.offers() // one member's caution is not the group's business
		}
		s.pass(time.Hour)
		m1.answers(a, c.hourLater)
	}
}

func TestOwnPolicyIsAskedByStageAndRequester(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("auto")
	m := m1.member()
	m.Own = func(stage string, requester keys.ID) round.Rule {
		return round.Rule{Blocked: stage == "auto" && requester == gt.ID("laptop")}
	}
	gt.Equal(t, "why", m.Decide(a.Request, m1.holding(a.Stage()), s.now).Status.Why, round.Blocked)
}

func TestADenialOutlivesThePolicyThatAskedForIt(t *testing.T) {
	play(t, func(s *scene) {
		m1, a := s.node("m1"), s.node("laptop").ask("auto")
		m1.own.AlwaysAsk = true
		m1.answers(a, "pending operator | requested")
		m1.denies(a, "denied")
		m1.own.AlwaysAsk = false
		m1.answers(a, "refused denied")
	})
}

func TestAMemberWithAnOldBoardWaits(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("auto")
	m1.restored = true
	m1.answers(a, "pending sync")
	m1.restored, m1.pinned = false, s.Board
	m1.answers(a, "shadow | released")
	s.Deal("new", "x", gt.Manual(3, "laptop"))
	a = s.node("laptop").ask("new")
	m1.hears(a, "nothing")
	m1.answers(a, "pending no-stage")
}

func TestAMemberChecksItsShadowBeforeAnyoneApproves(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("manual")
	good := m1.holding(a.Stage())
	for name, c := range map[string]struct {
		held round.Holding
		want round.Why
	}{
		"a share that fails its hash": {round.Holding{Err: board.ErrShare}, round.DealerFault},
		"a shadow off its commitment": {round.Holding{Dealt: good.Dealt, Share: s.node("m2").holding(a.Stage()).Share}, round.DealerFault},
		"an unreadable disk":          {round.Holding{Dealt: good.Dealt, Share: good.Share, Err: errors.New("EIO")}, round.Storage},
		"nothing":                     {round.Holding{}, round.Storage},
		"another stage":               {m1.holding(s.Board.Default("auto").CID), round.Storage},
	} {
		gt.Equal(t, name, m1.member().Decide(a.Request, c.held, s.now).Status, round.Status{Kind: round.Refused, Why: c.want})
		gt.Equal(t, name+", in a drill", m1.member().Obstacle(a.Stage(), c.held), c.want)
	}
}

func TestWhatCanBeServedAfterItsExpiryIsListedAndCanBeDenied(t *testing.T) {
	play(t, func(s *scene) {
		m1, m2, m3, a := s.node("m1"), s.node("m2"), s.node("m3"), s.node("laptop").ask("manual")
		for _, m := range []*node{m1, m2, m3} {
			m.hears(a, "requested")
		}
		m1.approves(a, "approved")
		m2.approves(a, "approved")
		s.pass(day + time.Minute)
		gt.Equal(s, "listed where approved", len(m1.member().Waiting(s.now)), 1)
		m1.denies(a, "denied")
		m1.answers(a, "refused denied")
		m2.answers(a, "shadow | released")
		gt.Equal(s, "listed where not approved", len(m3.member().Waiting(s.now)), 0)
		m3.approves(a, "error: expired at")
		m3.answers(a, "refused expired | refused")
	})
}

func TestADelayThatNoRequestOutlivesIsAnObstacle(t *testing.T) {
	s := newScene(t, false)
	m1, stage := s.node("m1"), s.Board.Default("auto")
	m1.own.MinDelay = 29 * day
	gt.Equal(t, "at 29 days", m1.member().Obstacle(stage.CID, m1.holding(stage.CID)), "")
	m1.own.MinDelay = 31 * day
	gt.Equal(t, "at 31 days", m1.member().Obstacle(stage.CID, m1.holding(stage.CID)), round.EndlessDelay)
	m1.answers(s.node("laptop").askFor(stage, round.MaxLife), "refused endless-delay | requested refused")
}

func TestARecordThatIsNotUnderstoodStopsEveryReleaseButNoVeto(t *testing.T) {
	s := newScene(t, false)
	m1, understood := s.node("m1"), s.Board
	auto, delayed, foreign := s.node("laptop").ask("auto"), s.node("laptop").ask("delayed"), s.node("ci").ask("auto")
	s.Board = s.Board.Take([][]byte{s.Later()}).Board
	m1.answers(auto, "pending upgrade")
	m1.answers(foreign, "pending upgrade")
	m1.answers(delayed, "pending delay | requested")
	s.pass(time.Hour)
	m1.answers(delayed, "pending upgrade")
	s.node("m2").hears(m1.vetoes(delayed, "vetoed"), "vetoed")
	gt.Equal(t, "obstacle", m1.member().Obstacle(auto.Stage(), m1.holding(auto.Stage())), round.Upgrade)
	m1.pinned = understood
	m1.answers(auto, "shadow | released")
}
