package round_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/cli/advice"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// released starts an automatic round. Answer j is that of member j.
func released(s *scene) (asking, map[int]*round.Answer) {
	a, answers := s.node("laptop").ask("auto"), map[int]*round.Answer{}
	for j := 1; j <= 5; j++ {
		answers[j] = s.node(fmt.Sprint("m", j)).answers(a, "shadow | released")
	}
	return a, answers
}

func TestARoundEndsAtTheThirdShadowAndARepeatCountsOnce(t *testing.T) {
	s := newScene(t, false)
	a, from := released(s)
	c := a.collect(msss.WayAuto)
	c.takes(from[5], round.Collecting)
	c.takes(from[5], round.Collecting)
	c.takes(s.node("m5").answers(a, "shadow"), round.Collecting)
	c.takes(from[1], round.Collecting)
	if _, err := c.Open(msss.Link{}); !errors.Is(err, msss.ErrTooFew) || c.Shadows() != 2 {
		t.Errorf("with %d shadows: %v", c.Shadows(), err)
	}
	c.takes(s.node("m1").lie(a, refusing(round.Denied)), round.Collecting)
	c.Missed(gt.ID("m1"), "reset")
	c.Missed(gt.ID("m2"), "connection refused")
	c.takes(from[3], round.Enough)
	c.sees("answered unreachable answered silent answered")
	c.opens("auto secret")
}

func TestAWrongShadowIsNamedAndTheRoundGoesOn(t *testing.T) {
	s := newScene(t, false)
	a, from := released(s)
	_, earlier := released(s)
	shadow := func(member int, stage string) []byte {
		held := s.node(fmt.Sprint("m", member)).holding(s.Board.Default(stage).CID)
		return gt.Must(held.Dealt.Shadow(member, held.Share)).Bytes()
	}
	sealed := func(plain []byte) *round.Answer {
		return gt.Must(round.VerifyAnswer(s.Board, gt.ForgeShadow("m2", s.Board.Group(), a.Request, plain)))
	}
	for name, wrong := range map[string]*round.Answer{
		"zeros":                   sealed(make([]byte, msss.ShadowSize)),
		"too short":               sealed([]byte{1}),
		"another member's shadow": sealed(shadow(1, "auto")),
		"another stage's shadow":  sealed(shadow(2, "manual")),
		"another member's seal":   s.node("m2").lie(a, gt.Read[gt.Answer](from[1].Bytes()).Says),
		"another round's seal":    s.node("m2").lie(a, gt.Read[gt.Answer](earlier[2].Bytes()).Says),
	} {
		t.Log(name)
		c := a.collect(msss.WayAuto)
		c.takes(from[1], round.Collecting)
		c.takes(from[3], round.Collecting)
		c.takes(wrong, round.Collecting)
		c.takes(s.node("m2").lie(a, refusing(round.Storage)), round.Collecting)
		c.takes(from[4], round.Enough)
		c.sees("answered wrong answered answered silent")
		gt.Equal(t, "phrase", c.Seats()[1].Phrase(a.ID()), "sent a shadow that fails its commitment")
		c.opens("auto secret")
	}
	control := a.collect(msss.WayAuto)
	control.takes(sealed(shadow(2, "auto")), round.Collecting)
	control.sees("silent answered silent silent silent")
}

func TestALyingRefusalEndsNothing(t *testing.T) {
	s := newScene(t, false)
	a, from := released(s)
	for _, why := range []round.Why{round.Retired, round.Vetoed, round.NotAllowed, round.OffRoster, round.DealerFault, "new\x1b[2J\u202e"} {
		c := a.collect(msss.WayAuto)
		c.takes(s.node("m1").lie(a, refusing(why)), round.Collecting)
		c.takes(s.node("m2").lie(a, refusing(why)), round.Collecting)
		c.takes(from[3], round.Collecting)
		c.takes(from[4], round.Collecting)
		c.takes(from[5], round.Enough)
		if phrase := c.Seats()[0].Phrase(a.ID()); !strings.HasPrefix(phrase, "refused: ") || strings.ContainsAny(phrase, "\x1b\u202e") {
			t.Errorf("phrase %q", phrase)
		}
	}
}

func TestHowARoundFails(t *testing.T) {
	s := newScene(t, false)
	a, good := released(s)
	// Members 1 to 5 send: s a shadow, w a wrong one, r a refusal, d blame for
	// the dealer, p pending, . nothing; - is not asked.
	for _, c := range []struct {
		sent   string
		way    msss.Way
		want   round.Outcome
		people bool
	}{
		{"rr...", msss.WayAuto, round.Collecting, false},
		{"rrr..", msss.WayAuto, round.TooRefused, false},
		{"rrd..", msss.WayAuto, round.BadlyDealt, false},
		{"sswww", msss.WayAuto, round.TooFew, false},
		{"ss---", msss.WayAuto, round.TooFew, false},
		{"rr---", msss.WayAuto, round.TooRefused, false},
		{"ssr--", msss.WayAuto, round.TooRefused, false},
		{"spp..", msss.WayAuto, round.Collecting, false},
		{"sppp.", msss.WayAuto, round.Collecting, true},
		{"ss.ss", msss.WayAuto, round.Enough, false},
		{"ss.ss", msss.WayRecursion, round.Collecting, false},
		{"sspss", msss.WayRecursion, round.Collecting, true},
		{"ssrss", msss.WayRecursion, round.TooFew, false},
		{"s.sss", msss.WayRecursion, round.Enough, false},
	} {
		var asked []keys.ID
		var answers []*round.Answer
		for i, letter := range c.sent {
			m := s.node(fmt.Sprint("m", i+1))
			if letter != '-' {
				asked = append(asked, gt.ID(m.name))
			}
			if says, forged := map[rune]gt.Answer{
				'w': {Status: round.Status{Kind: round.Released}, Shadow: []byte{1}},
				'r': refusing(round.Denied), 'd': refusing(round.DealerFault),
				'p': {Status: round.Status{Kind: round.Pending, Why: round.Operator}},
			}[letter]; forged {
				answers = append(answers, m.lie(a, says))
			} else if letter == 's' {
				answers = append(answers, good[i+1])
			}
		}
		q := a.collect(c.way, asked...)
		for _, answer := range answers {
			gt.Equal(t, "error", q.Receive(answer), nil)
		}
		gt.Equal(t, c.sent+": outcome", q.Outcome(s.Board, round.Ledger{}), c.want)
		gt.Equal(t, c.sent+": needs people", q.NeedsPeople(), c.people)
		if c.want == round.Enough {
			q.opens("auto secret")
		}
	}
}

func TestARetirementCountsOnceTheRequesterHoldsIt(t *testing.T) {
	s := newScene(t, false)
	laptop := s.node("laptop")
	a := laptop.ask("auto")
	c := a.collect(msss.WayAuto)
	laptop.pinned = s.Board
	gt.Equal(t, "news in a plain answer", s.node("m2").answers(a, "shadow | released").Unheard(s.Board), false)
	heir := s.Deal("auto", "new", gt.Auto(3, "laptop"))

	answer := s.node("m1").answers(a, "refused retired | refused")
	gt.Equal(t, "news", answer.Unheard(laptop.pinned), true)
	gt.Equal(t, "new default", *gt.Read[gt.Answer](answer.Bytes()).Says.Default, heir.CID)
	c.takes(answer, round.Collecting)
	laptop.pinned = nil
	c.stands(round.StageRetired)
}

func TestAnswersFromElsewhereAreNotHeldAgainstAnyone(t *testing.T) {
	s := newScene(t, false)
	a, from := released(s)
	_, other := released(s)
	s.Expel("m5")
	c := a.collect(msss.WayAuto)
	gt.WantError(t, c.Receive(other[1]), "it answers round")
	gt.WantError(t, c.Receive(from[5]), "not among the members asked")
	gt.WantError(t, c.Receive(s.node("ci").lie(a, refusing(round.Denied))), "not among the members asked")
	c.Missed(gt.ID("ci"), "no member")
	c.sees("silent silent silent silent not-asked")

	_, err := round.NewRequester(s.Board, a.Request, a.key, s.Dealt(s.Board.Default("manual")), msss.WayAuto, nil)
	gt.WantError(t, err, "not for this stage")
}

func TestProgressSaysWhatEachMemberDid(t *testing.T) {
	s := newScene(t, false)
	s.Expel("m5")
	m1, m2, a := s.node("m1"), s.node("m2"), s.node("laptop").ask("manual")
	c := a.collect(msss.WayAuto)
	c.takes(m1.answers(a, "pending operator | requested"), round.Collecting)
	c.takes(m2.answers(a, "pending operator | requested"), round.Collecting)
	m2.approves(a, "approved")
	c.takes(m2.answers(a, "shadow | released"), round.Collecting)
	c.Missed(gt.ID("m3"), "timeout")
	want := []string{"waiting for its operator: msssd approve " + a.ID().String()[:8], "answered", "unreachable (timeout)", "no answer", "not asked (retired)"}
	for i, seat := range c.Seats() {
		gt.Equal(t, seat.Member.Name, advice.Explain(seat.Problem(a.ID())), want[i])
	}
}

func TestAWrongOffsetIsBlamedOnTheDealer(t *testing.T) {
	s := newScene(t, false)
	op := *s.Records[s.Board.Default("auto").CID].Body().Stage
	op.Offsets = slices.Clone(op.Offsets)
	op.Offsets[2] = [40]byte{} // that of m5
	s.Take(gt.Sign(s.OnTop(board.Body{Stage: &op})))
	a, from := released(s)
	open := func(third int) (msss.Recovered, error) {
		c := a.collect(msss.WayAuto)
		c.takes(from[1], round.Collecting)
		c.takes(from[2], round.Collecting)
		c.takes(from[third], round.Enough)
		return c.Open(msss.Link{})
	}
	if _, err := open(5); !errors.Is(err, msss.ErrDealer) {
		t.Errorf("with m5: %v", err)
	}
	opened := gt.Must(open(3))
	gt.Equal(t, "secret", string(opened.Secret), "auto secret")
	gt.Equal(t, "members affected", opened.Inconsistent, []int{5})
}

func TestADrill(t *testing.T) {
	s := newScene(t, false)
	m1 := s.node("m1")
	drill := round.Drill{Nonce: [32]byte{1}, Stages: []board.CID{s.Board.Default("both").CID, s.Board.Default("auto").CID}}
	s.Revoke("auto")
	obstacles := func(n *node) (list []round.Why) {
		for _, id := range drill.Stages {
			list = append(list, n.member().Obstacle(id, n.holding(id)))
		}
		return list
	}
	report := drill.Report(gt.Identity("m1"), s.Board.Group(), obstacles(m1))
	gt.Equal(t, "report", gt.Must(drill.VerifyReport(s.Board, gt.ID("m1"), report)), []round.Why{"", round.Retired})

	m1.restored = true
	gt.Equal(t, "restored", obstacles(m1)[0], round.Sync)
	gt.Equal(t, "a client", obstacles(s.node("ci"))[0], round.NotMember)
	gt.Equal(t, "unknown stage", m1.member().Obstacle(board.CID{}, round.Holding{}), round.NoStage)

	refused := func(d round.Drill, member string, raw []byte) {
		t.Helper()
		_, err := d.VerifyReport(s.Board, gt.ID(member), raw)
		gt.WantError(t, err, "not this member's, or not for this drill")
	}
	refused(drill, "m2", report)
	refused(round.Drill{Nonce: [32]byte{2}, Stages: drill.Stages}, "m1", report)
	refused(round.Drill{Nonce: drill.Nonce, Stages: []board.CID{drill.Stages[1], drill.Stages[0]}}, "m1", report)
	refused(drill, "m1", drill.Report(gt.Identity("m1"), s.Board.Group(), []round.Why{""}))

	largest := round.Drill{Stages: make([]board.CID, round.MaxDrill)}
	report = largest.Report(gt.Identity("m1"), s.Board.Group(), slices.Repeat([]round.Why{round.DealerFault}, round.MaxDrill))
	gt.Equal(t, "the largest report", len(gt.Must(largest.VerifyReport(s.Board, gt.ID("m1"), report))), round.MaxDrill)
}
