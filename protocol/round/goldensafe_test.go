package round_test

import (
	"bytes"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/quorum"
	"msssd/protocol/round"
)

var (
	safeRecords = []string{"genesis", "epoch", "charter"}
	safeNotices = []string{"file-request", "file-veto", "file-lift", "file-end", "proposal-request", "proposal-veto", "proposal-lift", "proposal-end"}
	safeOthers  = []string{"stanza", "file-key", "file-reply-key", "file-answer", "file-item", "proposal-reply-key", "proposal-answer", "proposal-item"}
)

// replaySafe plays a round about a file or a proposal, and adds what it sends and stores to files.
func replaySafe(s *scene, kind string, a asking, files map[string][]byte) {
	m1 := s.node("m1")
	files[kind+"-request"], files[kind+"-reply-key"] = a.Bytes(), a.key.Bytes()
	m1.answers(a, "pending operator | requested")
	m1.approves(a, "approved")
	files[kind+"-veto"] = m1.vetoes(a, "vetoed").Bytes()
	files[kind+"-lift"] = m1.lifts(a, "lifted").Bytes()
	s.pass(time.Hour)
	files[kind+"-item"] = codec.Encode(m1.decide(a).Change.Items()[0])
	files[kind+"-answer"] = m1.answers(a, "shadow | released").Bytes()
	files[kind+"-end"] = a.end(false).Bytes()
}

func loadGoldenSafe(t testing.TB) goldenRound {
	fresh := sync.OnceValue(func() map[string][]byte {
		g := gt.Found("m1", "m2")
		safe := g.CreateSafe("prod", gt.Quorum("m1 or m2").Delayed(time.Hour))
		file := gt.Seal(g.Board, safe, "root CA key", "m2")
		files := map[string][]byte{"stanza": file.Bytes(), "file-key": file.Key}
		for i, e := range g.Board.Entries() {
			files[safeRecords[i]] = g.Records[e.CID].Bytes()
		}
		s := sceneOf(t.(*testing.T), g)
		replaySafe(s, "file", s.node("m2").unseal(file), files)
		s = sceneOf(t.(*testing.T), g)
		replaySafe(s, "proposal", s.node("dealer").propose(g.Propose("prod", gt.Quorum("m1 and m2"))), files)
		return files
	})
	files := map[string][]byte{}
	for _, names := range [][]string{safeRecords, safeNotices, safeOthers} {
		for _, name := range names {
			files[name] = gt.Golden(t, "v2/"+name+".bin", func() []byte { return fresh()[name] })
		}
	}
	var records []*board.Record
	for _, name := range safeRecords {
		records = append(records, gt.Must(board.Verify(gt.Identity("dealer").Public(), files[name])))
	}
	return goldenRound{gt.From(records...), files}
}

func TestTheGoldenRoundsOfASafeKeepTheirBytesAndMeaning(t *testing.T) {
	g := loadGoldenSafe(t)
	for kind, requester := range map[string]string{"file": "m2", "proposal": "dealer"} {
		s, again := sceneOf(t, g.Fork()), map[string][]byte{}
		a := asking{gt.Must(round.VerifyRequest(g.Board, g.files[kind+"-request"])), gt.Must(keys.ParseReplyKey(g.files[kind+"-reply-key"])), s.node(requester)}
		replaySafe(s, kind, a.edited(func(*gt.Request) {}), again)
		for name, got := range again {
			// Sealing is random, so the answer is pinned by opening it.
			if name != kind+"-answer" && !bytes.Equal(got, g.files[name]) {
				t.Errorf("%s is now encoded otherwise", name)
			}
		}
		ledger := gt.Must(round.LoadLedger([][]byte{g.item(kind + "-item")}))
		gt.Equal(t, "collected", round.Member{Identity: gt.Identity("m1"), Board: g.Board, Ledger: ledger}.Waiting(s.now)[0].Collected, true)

		c := a.gather()
		c.takes(gt.Must(round.VerifyAnswer(g.Board, g.files[kind+"-answer"])), round.Enough)
		if proposal, ok := a.Subject(g.Board).(*round.Proposal); ok {
			c.publishes(proposal.Charter)
		} else {
			c.unseals(gt.Sealed{Stanza: gt.Must(seal.ParseStanza(g.files["stanza"])), Key: g.files["file-key"]})
		}
	}
}

func TestAMessageHasOnlyTheVersionOfItsSubject(t *testing.T) {
	safe, stage := loadGoldenSafe(t), loadGolden(t)
	for _, name := range safeNotices {
		gt.Equal(t, name, gt.Must(round.VerifyNotice(safe.Board, safe.files[name])).Version(), 2)
		for _, version := range []uint64{1, 3} {
			gt.WantError(t, safe.verify("", gt.InVersion(version, safe.files[name])), fmt.Sprint("version ", version))
		}
	}
	for _, name := range goldenMessages {
		raw := stage.files[name]
		gt.WantError(t, stage.verify(gt.Unwrap(raw).Type, gt.InVersion(2, raw)), "version 2")
	}
}

func TestARequestAboutAFileOrAProposalIsChecked(t *testing.T) {
	g := loadGoldenSafe(t)
	proposal := func() *board.CharterTerms { return gt.Read[gt.Request](g.files["proposal-request"]).Says.Charter }
	for _, c := range []struct {
		edit func(*gt.Request)
		want string
	}{
		{func(r *gt.Request) { r.File = nil }, "about one"},
		{func(r *gt.Request) { r.Stage = board.CID{1} }, "about one"},
		{func(r *gt.Request) { r.Charter = proposal() }, "about one"},
		{func(r *gt.Request) { r.File.Head.Label = nil }, "label"},
		{func(r *gt.Request) { r.File.Head.Commitments = nil }, "commitments"},
		{func(r *gt.Request) { relabel(&r.File.Head, func(l *seal.Label) { l.Group[0] ^= 1 }) }, "another group's"},
		{func(r *gt.Request) { r.File.Newest = make([]board.CharterID, board.MaxFollowed+1) }, "too many charters"},
		{func(r *gt.Request) { r.File.Head.Label = make([]byte, 64<<10) }, "64 KiB"},
		{func(r *gt.Request) { r.File, r.Charter = nil, proposal(); r.Charter.Follows = nil }, "follows no charter"},
		{func(r *gt.Request) { r.File, r.Charter = nil, proposal(); r.Charter.Gates = nil }, "gates"},
	} {
		says := gt.Read[gt.Request](g.files["file-request"]).Says
		c.edit(&says)
		raw := gt.Forge("m2", g.Board.Group(), "request", says)
		if says.Stage == (board.CID{}) {
			raw = gt.InVersion(2, raw)
		}
		gt.WantError(t, g.verify("request", raw), c.want)
	}
}

func TestTheLargestProposalFitsARequest(t *testing.T) {
	g := loadGoldenSafe(t)
	numbered := func(n int) (ids []keys.ID) {
		for i := range n {
			ids = append(ids, keys.ID{byte(i >> 8), byte(i)})
		}
		return ids
	}
	terms := board.CharterTerms{
		Name: strings.Repeat("a", 64), Holders: numbered(quorum.MaxHoldersWithRepeat), Gates: [][]int{{1}},
		Allow: numbered(board.MaxListed), Unattended: numbered(board.MaxListed), DelaySeconds: 29 * 24 * 3600,
	}
	for gate := 2; gate <= quorum.MaxGates; gate++ {
		terms.Gates[0] = append(terms.Gates[0], -gate)
		terms.Gates = append(terms.Gates, []int{1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16})
	}
	for i := range board.MaxFollowed {
		terms.Follows = append(terms.Follows, board.CharterID{byte(i)})
	}
	r, _, err := round.NewRequestFor(gt.Identity("dealer"), g.Board, &round.Proposal{Charter: &board.Charter{CharterTerms: terms}}, strings.Repeat("a", round.MaxReason), gt.Start, day)
	if err := g.verify("request", gt.Must(r, err).Bytes()); err != nil {
		t.Error(err)
	}
}

// FuzzSafeNotice gets past the signature of a version 2 message, as any node on the roster can.
func FuzzSafeNotice(f *testing.F) {
	g, authors := loadGoldenSafe(f), []string{"dealer", "m1", "m2"}
	for _, name := range safeNotices {
		for author := range authors {
			f.Add(gt.Unwrap(g.files[name]).Type, uint8(author), []byte(gt.Read[content](g.files[name]).Says))
		}
	}
	f.Fuzz(func(t *testing.T, messageType string, author uint8, says []byte) {
		if len(messageType) > 32 || !gt.Forgeable(says) {
			return
		}
		raw := gt.Forge(authors[int(author)%len(authors)], g.Board.Group(), messageType, content(says))
		if _, err := codec.DecodeTrusted[gt.Envelope](raw); err != nil {
			return
		}
		notice, err := round.VerifyNotice(g.Board, gt.InVersion(2, raw))
		if err != nil {
			return
		}
		s := sceneOf(t, g.Group)
		s.restarts = true
		m1 := s.node("m1")
		m1.commit(m1.member().Hear(notice, s.now))
		m1.hears(notice, "nothing")
		gt.Equal(t, "notices on offer", len(m1.ledger.Notices(g.Board, s.now)), len(m1.items))
		if r, ok := notice.(*round.Request); ok && m1.member().Decide(r, round.Holding{}, s.now.Add(time.Hour)).Status.Kind == round.Released {
			t.Fatal("a shadow or an endorsement with no approval")
		}
	})
}
