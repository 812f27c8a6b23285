package round_test

import (
	"bytes"
	"crypto/sha256"
	"sync"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// content is what a message says, left unparsed.
type content = cbor.RawMessage

var (
	goldenRecords  = []string{"genesis", "epoch", "client", "stage"}
	goldenMessages = []string{"request", "pending", "veto", "refusal", "lift", "shadow", "end", "drill"}
	goldenItems    = []string{"veto-item", "round-item"}
)

// goldenRound is one round on a delayed 1-of-2 stage, as testdata holds it.
type goldenRound struct {
	*gt.Group
	files map[string][]byte
}

// replay plays the round, and returns all that it sends and stores.
func replay(s *scene, a asking) map[string][]byte {
	m1 := s.node("m1")
	files := map[string][]byte{"request": a.Bytes(), "reply-key": a.key.Bytes()}
	files["pending"] = m1.answers(a, "pending operator | requested").Bytes()
	m1.approves(a, "approved")
	files["veto"] = m1.vetoes(a, "vetoed").Bytes()
	files["refusal"] = m1.answers(a, "refused vetoed | refused").Bytes()
	files["lift"] = m1.lifts(a, "lifted").Bytes()
	s.pass(time.Hour)
	files["shadow"] = m1.answers(a, "shadow | released").Bytes()
	end := a.end(false)
	m1.hears(end, "news")
	files["end"] = end.Bytes()
	files["drill"] = goldenDrill(s.Board).Report(gt.Identity("m1"), s.Board.Group(), []round.Why{round.Sync})
	for key, value := range m1.items {
		kind, _, _ := bytes.Cut([]byte(key), []byte("/"))
		files[string(kind)+"-item"] = codec.Encode(round.Item{Key: []byte(key), Value: value})
	}
	return files
}

func goldenDrill(b *board.Board) round.Drill {
	return round.Drill{Nonce: [32]byte{7}, Stages: []board.CID{b.Default("root-ca").CID}}
}

func sceneOf(t *testing.T, g *gt.Group) *scene {
	return &scene{t, g, gt.Start, map[string]*node{}, false}
}

func loadGolden(t testing.TB) goldenRound {
	fresh := sync.OnceValue(func() map[string][]byte {
		g := gt.Found("m1", "m2")
		g.Admit("laptop")
		g.Deal("root-ca", "golden secret", gt.Manual(1, "laptop").Delayed(time.Hour))
		s := sceneOf(t.(*testing.T), g)
		files := replay(s, s.node("laptop").ask("root-ca"))
		for i, e := range g.Board.Entries() {
			files[goldenRecords[i]] = g.Records[e.CID].Bytes()
		}
		return files
	})
	files := map[string][]byte{}
	for _, names := range [][]string{goldenRecords, goldenMessages, goldenItems, {"reply-key"}} {
		for _, name := range names {
			files[name] = gt.Golden(t, name+".bin", func() []byte { return fresh()[name] })
		}
	}
	var records []*board.Record
	for _, name := range goldenRecords {
		records = append(records, gt.Must(board.Verify(gt.Identity("dealer").Public(), files[name])))
	}
	return goldenRound{gt.From(records...), files}
}

func (g goldenRound) asking(s *scene) asking {
	return asking{gt.Must(round.VerifyRequest(g.Board, g.files["request"])), gt.Must(keys.ParseReplyKey(g.files["reply-key"])), s.node("laptop")}
}

func (g goldenRound) item(name string) []byte {
	return gt.Must(codec.Decode[round.Item](g.files[name])).Value
}

// verify parses raw as its receiver would parse a message of this type.
func (g goldenRound) verify(messageType string, raw []byte) (err error) {
	switch messageType {
	case "request":
		_, err = round.VerifyRequest(g.Board, raw)
	case "answer":
		_, err = round.VerifyAnswer(g.Board, raw)
	case "drill":
		_, err = goldenDrill(g.Board).VerifyReport(g.Board, gt.ID("m1"), raw)
	default:
		_, err = round.VerifyNotice(g.Board, raw)
	}
	return err
}

func TestTheGoldenRoundKeepsItsBytesAndMeaning(t *testing.T) {
	g := loadGolden(t)
	s := sceneOf(t, g.Group)
	a := g.asking(s)
	gt.Equal(t, "round id", a.ID(), sha256.Sum256(gt.Unwrap(a.Bytes()).Body))
	gt.Equal(t, "life", []time.Time{a.Made(), a.Expires()}, []time.Time{gt.Start, gt.Start.Add(day)})
	for name, got := range replay(s, a) {
		// Sealing is random, so the shadow is pinned by opening it.
		if name != "shadow" && !bytes.Equal(got, g.files[name]) {
			t.Errorf("%s is now encoded otherwise", name)
		}
	}
	c := a.collect(msss.WayAuto)
	c.takes(gt.Must(round.VerifyAnswer(g.Board, g.files["shadow"])), round.Enough)
	c.opens("golden secret")

	ledger := gt.Must(round.LoadLedger([][]byte{g.item("veto-item"), g.item("round-item")}))
	gt.Equal(t, "over", ledger.Over(a.Request), true)
	gt.Equal(t, "notices", len(ledger.Notices(g.Board, s.now)), 2)
}

func TestLoadLedgerRefusesDamagedStorage(t *testing.T) {
	item := loadGolden(t).item("round-item")
	for want, value := range map[string][]byte{
		"format version 2 is unknown": bytes.Replace(item, []byte("av\x01"), []byte("av\x02"), 1),
		"holds no round":              bytes.Replace(item, []byte("gverdict\x03"), []byte("gverdict\x04"), 1),
		"invalid notice":              bytes.Replace(item, []byte("dtypecend"), []byte("dtypecxxx"), 1),
		"stored round or veto":        item[:len(item)/2],
	} {
		_, err := round.LoadLedger([][]byte{value})
		gt.WantError(t, err, want)
	}
}
