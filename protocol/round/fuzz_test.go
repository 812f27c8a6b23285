package round_test

import (
	"bytes"
	"strings"
	"testing"
	"unicode"

	"msssd/crypto/msss"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/round"
)

// exercise offers bytes to every parser, and acts on whatever one accepts.
func (g goldenRound) exercise(t *testing.T, raw []byte) {
	s := sceneOf(t, g.Group)
	s.restarts = true
	m1, accepted := s.node("m1"), 0
	if notice, err := round.VerifyNotice(g.Board, raw); err == nil {
		accepted++
		m1.commit(m1.member().Hear(notice, s.now))
		m1.hears(notice, "nothing")
		gt.Equal(t, "notices on offer", len(m1.ledger.Notices(g.Board, s.now)), len(m1.items))
	}
	if r, err := round.VerifyRequest(g.Board, raw); err == nil {
		if d := m1.member().Decide(r, m1.holding(g.Board.Default("root-ca").CID), s.now); d.Status.Kind == round.Released {
			t.Fatal("a shadow with no approval")
		}
	}
	if answer, err := round.VerifyAnswer(g.Board, raw); err == nil {
		accepted++
		if phrase := answer.Status().Phrase(); strings.ContainsFunc(phrase, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("the phrase %q is not plain text", phrase)
		}
		if c := g.asking(s).collect(msss.WayAuto); c.Receive(answer) == nil && c.Shadows() > 0 {
			c.opens("golden secret")
		}
	}
	if g.verify("drill", raw) == nil {
		accepted++
	}
	if accepted > 1 {
		t.Fatal("a message has two types")
	} else if accepted == 1 && !bytes.Equal(codec.Encode(gt.Unwrap(raw)), raw) {
		t.Fatal("a message has a second encoding")
	}
}

func FuzzMessage(f *testing.F) {
	g := loadGolden(f)
	for _, name := range goldenMessages {
		f.Add(g.files[name])
	}
	f.Fuzz(g.exercise)
}

// FuzzSignedContent gets past the signature, as any node on the roster can.
func FuzzSignedContent(f *testing.F) {
	g := loadGolden(f)
	for _, name := range goldenMessages {
		message := gt.Read[content](g.files[name])
		f.Add(gt.Unwrap(g.files[name]).Type, message.Author == gt.ID("m1"), []byte(message.Says))
	}
	f.Fuzz(func(t *testing.T, messageType string, byMember bool, says []byte) {
		if author := map[bool]string{true: "m1", false: "laptop"}[byMember]; len(messageType) < 32 && gt.Forgeable(says) {
			g.exercise(t, gt.Forge(author, g.Board.Group(), messageType, content(says)))
		}
	})
}

func FuzzLoadLedger(f *testing.F) {
	g := loadGolden(f)
	for _, name := range goldenItems {
		f.Add(g.item(name))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		ledger, err := round.LoadLedger([][]byte{value})
		if err != nil {
			return
		}
		m := round.Member{Identity: gt.Identity("m1"), Board: g.Board, Ledger: ledger}
		if listed := len(m.Waiting(gt.Start)) + len(ledger.Vetoes(g.Board)); listed > len(m.Rounds()) || len(ledger.Notices(g.Board, gt.Start)) > 1 {
			t.Fatal("one item holds several rounds, or one that has no id")
		}
	})
}
