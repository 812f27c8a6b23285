package round_test

import (
	"testing"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// turnBack has a council void all that do writes. It returns the consent to that.
func (s *scene) turnBack(heir string, do func()) board.Consent {
	s.SetCouncil("2 of (m3, m4, m5)")
	cut := s.Board.Heads()
	do()
	return s.Appoint(heir, cut)
}

func TestVoidingLoosensNothingUntilTheOperatorConsents(t *testing.T) {
	for name, c := range map[string]struct {
		void        func(*scene)
		stage, file string
	}{
		"a new client":      {func(s *scene) { s.Admit("other") }, "shadow | released", "shadow | released"},
		"a revocation":      {func(s *scene) { s.Revoke("auto") }, "pending consent", "shadow | released"},
		"a replacement":     {func(s *scene) { s.Deal("auto", "new", gt.Auto(3, "laptop")) }, "pending consent", "shadow | released"},
		"a removed client":  {func(s *scene) { s.Expel("laptop") }, "pending consent", "pending consent"},
		"a retired member":  {func(s *scene) { s.Expel("m1") }, "pending consent", "pending consent"},
		"a closing":         {func(s *scene) { s.Close(s.Board.Safes()[0]) }, "shadow | released", "pending consent"},
		"a need to approve": {func(s *scene) { s.ChangeSafe("prod", gt.SafeTerms{}.Unattending().Allowing("laptop")) }, "shadow | released", "pending operator | requested"},
		"a later release":   {func(s *scene) { s.Board = s.Board.Take([][]byte{s.Later()}).Board }, "pending consent", "pending consent"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, false)
			file := s.seal(s.CreateSafe("prod", gt.Quorum("m1 and m2").Unattending("laptop")))
			consent := s.turnBack("heir", func() { c.void(s) })
			m1, laptop := s.node("m1"), s.node("laptop")
			m1.answers(laptop.ask("auto"), c.stage)
			m1.answers(laptop.unseal(file), c.file)
			m1.consents = []board.Consent{consent}
			m1.answers(laptop.ask("auto"), "shadow | released")
			m1.answers(laptop.unseal(file), "shadow | released")
		})
	}
}

func TestApprovingARequestIsNoConsentToTheSuccession(t *testing.T) {
	play(t, func(s *scene) {
		s.turnBack("heir", func() { s.Revoke("manual") })
		a, m1 := s.node("heir").ask("manual"), s.node("m1")
		m1.answers(a, "pending operator | requested")
		m1.approves(a, "approved")
		m1.answers(a, "pending consent")
		gt.Equal(t, "drill", m1.member().Obstacle(a.Stage(), m1.holding(a.Stage())), round.Consent)
		m1.answers(s.node("dealer").ask("auto"), "refused off-roster | refused")
	})
}

// Nobody could veto during that delay, as the charter that counts has none.
func TestTheDelayOfAVoidCharterDoesNotRunOut(t *testing.T) {
	s := newScene(t, false)
	file := s.seal(s.CreateSafe("prod", gt.Quorum("m1 and m2").Unattending("laptop")))
	consent := s.turnBack("heir", func() { s.ChangeSafe("prod", gt.SafeTerms{}.Delayed(time.Hour)) })
	a, m1 := s.node("laptop").unseal(file), s.node("m1")
	m1.answers(a, "pending delay | requested")
	m1.vetoes(a, "error: has no delay")
	s.pass(time.Hour)
	m1.answers(a, "pending consent")
	m1.consents = []board.Consent{consent}
	m1.answers(a, "shadow | released")
}

func TestAppointingARemovedKeyDoesNotGiveItsFilesBack(t *testing.T) {
	s := newScene(t, false)
	file := s.seal(s.CreateSafe("prod", gt.Quorum("m1 and m2").Unattending("@owner")), "stolen")
	before := s.Board.Heads()
	s.turnBack("stolen", func() {
		s.Admit("stolen")
		s.Expel("stolen")
	})
	m1, m2 := s.node("m1"), s.node("m2")
	m1.answers(s.node("stolen").unseal(file), "pending consent")
	m2.pinned = gt.Must(s.Board.Pin(before))
	m2.answers(s.node("stolen").unseal(file), "pending operator | requested")
	m2.pinned = gt.Must(s.Board.Pin(s.Board.VoidHeads()))
	m2.answers(s.node("stolen").unseal(file), "refused off-roster | refused")
}

func TestWhatIsVoidIsServedOnlyUnderAPinOrOnceReinstated(t *testing.T) {
	s := newScene(t, false)
	var stage, file asking
	var charter board.CID
	consent := s.turnBack("heir", func() {
		s.Deal("late", "late secret", gt.Auto(3, "laptop"))
		c := s.CreateSafe("prod", gt.Quorum("m1 and m2").Unattending("laptop"))
		stage, file, charter = s.node("laptop").ask("late"), s.node("laptop").unseal(s.seal(c)), s.Board.RecordOf(c)
	})
	m1, m2 := s.node("m1"), s.node("m2")
	m1.consents, m2.pinned = []board.Consent{consent}, gt.Must(s.Board.Pin(s.Board.VoidHeads()))
	m1.answers(stage, "refused retired | refused")
	m1.answers(file, "refused void | refused")
	m2.answers(stage, "shadow | released")
	m2.answers(file, "shadow | released")
	nobody := func(keys.ID) bool { return false }
	gt.Equal(t, "what a restored member doubts", len(m1.member().Unassured(nobody, nobody)), s.Board.LiveCount())

	s.Do(s.Desk().Reinstate(s.Records[charter].Bytes()))
	m1.answers(file, "shadow | released")
}
