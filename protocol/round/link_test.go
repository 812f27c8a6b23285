package round_test

import (
	"bytes"
	"testing"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

func (n *node) proposeLink(d *board.Draft) asking { return n.askAbout(round.LinkProposalOf(d)) }

func TestRetiredCouncillorsReplaceAThiefWhateverItWrote(t *testing.T) {
	play(t, func(s *scene) {
		early := s.Board.Heads()
		s.SetCouncil("2 of (m1, m2, m3)")
		lastTrue := s.Board.Heads()
		s.Take(gt.Sign(s.OnTop(board.Body{Retire: &board.RetireOp{Nodes: board.Set(gt.IDs("m1", "m2", "m3"))}})))
		s.Board = s.Board.Take([][]byte{s.Later()}).Board
		d := s.DraftSuccession("heir", lastTrue)
		a := s.node("m1").proposeLink(d)
		s.node("m2").own = round.Rule{Blocked: true, MinDelay: day}
		s.node("m3").pinned = gt.Must(s.Board.Pin(early))
		s.node("m4").answers(a, "refused not-member | requested refused")
		s.node("m4").approves(a, "error: not among the holders")

		c := a.gather()
		c.takes(s.node("m2").endorses(a), round.Collecting)
		s.node("m2").vetoes(a, "error: who have a say")
		c.takes(s.node("m3").endorses(a), round.Enough)
		s.node("m2").hears(a.end(false), "news")
		s.Take(gt.Must(d.Sign(gt.Identity("m1"), c.Endorsements())))
		gt.Equal(t, "dealer", s.Board.Dealer().Name, "heir")
	})
}

func TestARetiredCouncillorGetsNothingElse(t *testing.T) {
	s := newScene(t, false)
	s.SetCouncil("2 of (m1, m2, m3)")
	s.Expel("m1")
	s.node("m2").answers(s.node("m1").ask("members"), "refused off-roster | refused")
	gt.Equal(t, "its word ends a restore", s.node("m2").member().CaughtUp(gt.ID("m1"), false, nil), false)
}

func TestOnlyWhoWouldSignALinkMayAskForIt(t *testing.T) {
	s := newScene(t, false)
	first := s.node("dealer").proposeLink(s.DraftCouncil("2 of (m1, m2, m3)"))
	s.SetCouncil("2 of (m1, m2, m3)")
	m2 := s.node("m2")
	m2.answers(first, "pending no-stage")
	m2.answers(s.node("m1").proposeLink(s.DraftCouncil("m1")), "refused not-proposer | refused")
	m2.endorses(s.node("dealer").proposeLink(s.DraftCouncil("m4")))
	for _, other := range []string{"dealer", "laptop", "m3"} {
		r, _, err := round.NewRequestFor(gt.Identity(other), s.Board, round.LinkProposalOf(s.DraftSuccession("heir", s.Board.Heads())), "", s.now, day)
		_, err = round.VerifyRequest(s.Board, gt.Must(r, err).Bytes())
		gt.WantError(t, err, "only its proposer")
	}
}

func TestOnlyALinkThatFollowsTheEndOfTheChainIsEndorsed(t *testing.T) {
	play(t, func(s *scene) {
		s.SetCouncil("2 of (m1, m2, m3)")
		a, m2 := s.node("m1").proposeLink(s.DraftSuccession("heir", s.Board.Heads())), s.node("m2")
		m2.answers(a, "pending operator | requested")
		m2.approves(a, "approved")
		s.SetCouncil("m1 and m2")
		a.gather().takes(m2.answers(a, "refused chain-moved | refused"), round.StageRetired)
		m2.offers()
	})
}

func TestASecondEndorsementForOnePlaceMustBeForced(t *testing.T) {
	play(t, func(s *scene) {
		s.SetCouncil("2 of (m1, m2, m3)")
		m1, m2, one := s.node("m1"), s.node("m2"), s.DraftSuccession("heir", s.Board.Heads())
		a := m1.proposeLink(one)
		m2.endorses(a)
		m2.hears(a.end(true), "cancelled")
		s.pass(2 * round.MaxLife)
		m2.commit(m2.ledger.Prune(s.now))
		m2.endorses(m1.proposeLink(one))

		rival := s.node("dealer").proposeLink(s.DraftCouncil("m4"))
		m2.answers(rival, "pending operator | requested")
		m2.approves(rival, "error: the group splits in two")
		m2.answers(rival, "pending operator")
		change, err := m2.member().ApproveDespiteRival(rival.ID(), s.now)
		m2.did(change, err, "approved")
		m2.answers(rival, "shadow | released")

		s.Take(s.LinkRecord(one))
		m2.endorses(s.node("heir").proposeLink(s.DraftCouncil("m4")))
	})
}

// goldenLink is a request for a succession, on the golden round's board with a council.
func goldenLink(t testing.TB) (goldenRound, []byte) {
	g := loadGolden(t)
	council := gt.Golden(t, "council.bin", func() []byte { return g.Fork().SetCouncil("m1 and m2").Bytes() })
	g.Take(gt.Must(board.Verify(gt.Identity("dealer").Public(), council)))
	return g, gt.Golden(t, "link-request.bin", func() []byte {
		return sceneOf(t.(*testing.T), g.Group).node("m1").proposeLink(g.DraftSuccession("heir", g.Board.Heads())).Bytes()
	})
}

func TestTheGoldenLinkRequestKeepsItsBytesAndMeaning(t *testing.T) {
	g, raw := goldenLink(t)
	s, d := sceneOf(t, g.Group), g.DraftSuccession("heir", g.Board.Heads())
	a := asking{Request: gt.Must(round.VerifyRequest(g.Board, raw))}
	gt.Equal(t, "topic", a.Topic(), round.Topic{Kind: round.AboutLink, ID: round.SubjectID(d.ID)})
	fresh := gt.Read[gt.Request](s.node("m1").proposeLink(d).Bytes()).Says
	fresh.ReplyKey = gt.Read[gt.Request](raw).Says.ReplyKey
	if !bytes.Equal(gt.InVersion(2, gt.Forge("m1", g.Board.Group(), "request", fresh)), raw) {
		t.Error("the request is now encoded otherwise")
	}
	m2 := s.node("m2")
	m2.endorses(a)
	item := m2.items["endorsed/"+string(d.ID[:])]
	stored := gt.Golden(t, "endorsed-item.bin", func() []byte { return item })
	rival, _ := gt.Must(round.LoadLedger([][]byte{stored})).Rival(g.DraftCouncil("m1"))
	gt.Equal(t, "stored endorsement", item, stored)
	gt.Equal(t, "rival", rival, d.ID)
}

// FuzzLinkRequest gets past the signature, as a member of the council can.
func FuzzLinkRequest(f *testing.F) {
	g, raw := goldenLink(f)
	f.Add([]byte(gt.Read[content](raw).Says))
	f.Fuzz(func(t *testing.T, says []byte) {
		if gt.Forgeable(says) {
			g.exercise(t, gt.InVersion(2, gt.Forge("m1", g.Board.Group(), "request", content(says))))
		}
	})
}
