package round_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func TestExpiryAndReplayAfterIt(t *testing.T) {
	play(t, func(s *scene) {
		m1, a := s.node("m1"), s.node("laptop").ask("manual")
		m1.hears(a, "requested")
		m1.approves(a, "approved")
		s.pass(day + round.Slack)
		m1.offers(a)
		m1.answers(a, "shadow | released")
		s.pass(tick)
		m1.offers()
		m1.answers(a, "refused expired | refused")
		m1.approves(a, "error: expired at 2030-01-02 00:00:00 UTC")
		s.node("m2").hears(a, "nothing")

		s.pass(round.MaxLife)
		m1.commit(m1.ledger.Prune(s.now))
		gt.Equal(s, "stored items", len(m1.items), 0)
		m1.hears(a, "nothing")
		m1.answers(a, "refused expired")
	})
}

func TestAnEndedRoundStaysEnded(t *testing.T) {
	play(t, func(s *scene) {
		m1, m2, a := s.node("m1"), s.node("m2"), s.node("laptop").ask("manual")
		m1.hears(a, "requested")
		m1.approves(a, "approved")
		end := a.end(true)
		m1.hears(end, "cancelled")
		m2.hears(end, "news") // it overtook the request
		for _, m := range []*node{m1, m2} {
			m.hears(end, "nothing")
			m.hears(a, "nothing")
			m.answers(a, "refused ended | refused")
			m.offers(end)
			gt.Equal(s, "over", m.ledger.Over(a.Request), true)
		}
		m1.approves(a, "error: was cancelled")
		m2.approves(a, "error: no longer waits")

		next := s.node("laptop").ask("manual")
		m1.hears(next, "requested")
		m1.hears(end, "nothing")
		m1.answers(next, "pending operator")
		m1.hears(next.end(false), "news")
		m1.denies(next, "error: has ended")
	})
}

func TestOnlyItsRequesterEndsARound(t *testing.T) {
	s := newScene(t, true)
	m1, a := s.node("m1"), s.node("laptop").ask("manual")
	m1.hears(a, "requested")
	m1.commit(m1.member().Hear(round.NewEnd(gt.Identity("ci"), s.Board.Group(), a.Request, true), s.now))
	m1.approves(a, "approved")
	m1.answers(a, "shadow | released")
}

func TestPruningLetsNoReplayIn(t *testing.T) {
	play(t, func(s *scene) {
		m1, laptop := s.node("m1"), s.node("laptop")
		long := laptop.askFor(s.Board.Default("manual"), round.MaxLife)
		m1.hears(laptop.askFor(s.Board.Default("manual"), time.Minute), "requested")
		s.pass(round.MaxLife + round.Slack)
		m1.commit(m1.ledger.Prune(s.now))
		m1.answers(long, "refused superseded | refused")
	})
}

func TestAClockIn1970(t *testing.T) {
	play(t, func(s *scene) {
		m1, m2, a := s.node("m1"), s.node("m2"), s.node("laptop").ask("delayed")
		m2.hears(a, "requested")
		s.now = time.Unix(0, 0)
		m1.hears(a, "nothing")
		m1.answers(a, "refused clock | refused")
		m2.answers(a, "refused clock | refused")
		m2.commit(m2.ledger.Prune(s.now))
		early := s.node("ci").ask("delayed")

		// The step to the right time must not count as waiting, nor lose any.
		s.now = gt.Start.Add(time.Hour)
		m1.answers(a, "pending delay | requested")
		m2.answers(a, "shadow | released")
		m1.answers(early, "refused expired | refused")
		m1.answers(s.node("ci").ask("delayed"), "pending delay | requested")
	})
}

func TestClocksMayDifferByTheSlack(t *testing.T) {
	s := newScene(t, false)
	m1, a := s.node("m1"), s.node("laptop").ask("manual")
	s.pass(-round.Slack - tick)
	m1.answers(a, "refused clock | refused")
	s.pass(tick)
	m1.answers(a, "pending operator | requested")
}

func TestARequesterRecoversFromAClockThatRanAhead(t *testing.T) {
	play(t, func(s *scene) {
		m1, laptop := s.node("m1"), s.node("laptop")
		s.now = gt.Start.AddDate(1, 0, 0)
		a := laptop.ask("manual")
		s.now = gt.Start
		m1.answers(a, "refused clock | refused")
		a.end(true)

		a = laptop.ask("manual")
		m1.answers(a, "pending operator | requested")
		gt.Equal(s, "over at its requester", laptop.ledger.Over(a.Request), false)
	})
}

func TestMembersAgreeOnTheOneWaitingRound(t *testing.T) {
	s := newScene(t, true)
	stage := s.Board.Default("manual")
	var rivals []round.Notice
	var highest *round.Request
	for _, made := range []time.Time{s.now.Add(-tick), s.now, s.now, s.now} {
		r, _, err := round.NewRequest(gt.Identity("laptop"), stage, "", made, day)
		if rivals = append(rivals, gt.Must(r, err)); made.Equal(s.now) && (highest == nil || r.ID().String() > highest.ID().String()) {
			highest = r
		}
	}
	for order := range permutations(rivals) {
		m := round.Member{Identity: gt.Identity("m1"), Board: s.Board}
		for _, r := range order {
			m.Ledger = m.Ledger.Apply(m.Hear(r, s.now))
		}
		gt.Equal(t, "rounds", m.Rounds(), []round.ID{highest.ID()})
	}
}

func TestWaitingShowsEachOpenRoundOldestFirst(t *testing.T) {
	play(t, func(s *scene) {
		m1, first := s.node("m1"), s.node("laptop").ask("manual")
		s.pass(time.Minute)
		m1.hears(s.node("ci").ask("delayed"), "requested")
		s.pass(time.Minute)
		m1.hears(first, "requested")
		m1.approves(first, "approved")
		before := m1.member()
		m1.answers(first, "shadow | released")
		list := func(m round.Member) (lines []string) {
			for _, w := range m.Waiting(s.now) {
				lines = append(lines, fmt.Sprintf("%s %q %s %s %t", w.Stage.Name, w.Request.Reason(), w.Since.Format("15:04"), w.Status.Kind, w.Collected))
			}
			return lines
		}
		gt.Equal(s, "waiting", list(m1.member()), []string{`manual "outage" 00:02 shadow true`, `delayed "outage" 00:01 pending false`})
		gt.Equal(s, "the older ledger", list(before)[0], `manual "outage" 00:02 shadow false`)
	})
}

// flood fills a requester's ration at m1, and returns the stages, with one to spare.
func flood(s *scene, requester string) []*board.Stage {
	op := *s.Records[s.Board.Default("manual").CID].Body().Stage
	var records []*board.Record
	for i := range round.MaxWaiting + 1 {
		op.Header.Name = fmt.Sprint("flood", i)
		records = append(records, gt.Sign(s.OnTop(board.Body{Stage: &op})))
	}
	s.Take(records...)
	var stages []*board.Stage
	for i, r := range records {
		if stages = append(stages, s.Board.Stage(r.CID())); i < round.MaxWaiting {
			s.node("m1").hears(s.node(requester).askFor(stages[i], day), "requested")
		}
	}
	return stages
}

func TestAFloodIsLimitedToItsRequester(t *testing.T) {
	s := newScene(t, false)
	m1, laptop, stages := s.node("m1"), s.node("laptop"), flood(s, "laptop")
	m1.hears(laptop.ask("manual"), "nothing")
	m1.answers(laptop.ask("manual"), "refused too-many | refused")
	m1.answers(laptop.ask("auto"), "shadow | released")
	m1.answers(s.node("ci").ask("manual"), "pending operator | requested")
	renewed := laptop.askFor(stages[0], day)
	m1.hears(renewed, "requested")
	m1.hears(renewed.end(true), "cancelled")
	m1.answers(laptop.ask("manual"), "pending operator | requested")

	for _, stage := range stages {
		m1.hears(s.node("dealer").askFor(stage, day), "requested")
	}
}

func TestPastTheLimitADelayedRequestIsStillLoggedForAVeto(t *testing.T) {
	s := newScene(t, false)
	flood(s, "laptop")
	m1, m2, hidden := s.node("m1"), s.node("m2"), s.node("laptop").ask("delayed")
	m2.answers(hidden, "pending delay | requested")
	heard := m1.member().Hear(hidden.Request, s.now)
	gt.Equal(s, "it takes a slot", heard.Alters(), false)
	gt.Equal(s, "events", m1.commit(heard), "requested")
	veto, change, err := m1.member().VetoAfter(heard.Events[0], s.now)
	m1.did(change, err, "vetoed")
	m2.hears(veto, "vetoed")
	s.pass(time.Hour)
	m2.answers(hidden, "refused vetoed | refused")
}

func TestVoidRoundsDoNotCountTowardsTheLimit(t *testing.T) {
	s := newScene(t, false)
	var contexts []msss.Context
	for _, stage := range flood(s, "laptop") {
		contexts = append(contexts, stage.Context)
	}
	s.Take(gt.Sign(s.OnTop(board.Body{Retire: &board.RetireOp{Stages: board.Set(contexts)}})))
	s.node("m1").answers(s.node("laptop").ask("manual"), "pending operator | requested")
}

func TestMatch(t *testing.T) {
	ids := []round.ID{{0xab, 0x01}, {0xab, 0x02}, {0xcd}, {0xcd}}
	const pasted = " AB02\n"
	for prefix, want := range map[string]round.ID{"ab01": ids[0], pasted: ids[1], "c": ids[2], ids[0].String(): ids[0]} {
		gt.Equal(t, prefix, gt.Must(round.Match(prefix, ids)), want)
	}
	_, err := round.Match("ab0", ids)
	gt.WantError(t, err, "ambiguous")
	for _, prefix := range []string{"", "ef", "\x1b[2J"} {
		if _, err := round.Match(prefix, ids[:1]); !errors.Is(err, round.ErrNoRound) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%q: %q", prefix, err)
		}
	}
}
