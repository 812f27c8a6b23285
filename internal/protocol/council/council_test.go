package council_test

import (
	"strings"
	"testing"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/internal/protocol/council"
	"msssd/protocol/board"
)

func TestSetRefusesWhatIsNoCouncil(t *testing.T) {
	g := gt.Found("m1", "m2", "m3", "m4", "m5")
	g.Admit("laptop")
	g.Expel("m5")
	g.SetCouncil("2 of (m1, m2, m3)")
	for typed, want := range map[string]string{
		"2 of (m3, m2, m1)":     "the council already",
		"2 of (m1, m2, m3, m4)": "above half",
		"m1 and (m2 or m3)":     "one list",
		"m1 and laptop":         "only a member",
		"m1 and m5":             "no longer on the roster",
	} {
		_, err := council.Set(g.Board, typed, gt.Start)
		gt.WantError(t, err, want)
	}
}

func TestAppointRefusesWhatCouldNotBeWritten(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	refuses := func(proposer, heir string, cut []board.CID, want string) {
		t.Helper()
		_, err := council.Appoint(g.Board, gt.ID(proposer), gt.Card(heir), cut, gt.Start)
		gt.WantError(t, err, want)
	}
	early := g.Board.Heads()
	refuses("m1", "heir", early, "has no council")
	g.SetCouncil("m1 and m2")
	cut := g.Board.Heads()
	refuses("m3", "heir", cut, "only a member of the council")
	refuses("m1", "heir", early, "must keep the council's last link")
	refuses("m1", "heir", []board.CID{{1}}, "not on this board")
	refuses("m1", "m3", cut, "already has")
	g.Admit("laptop")
	g.Appoint("heir", cut)
	refuses("m1", "next", append(g.Board.Heads(), g.Board.VoidHeads()...), "is void")
	refuses("m1", "dealer", g.Board.Heads(), "has been a dealer's")
}

func wantPhrases(t *testing.T, got []string, want ...string) {
	t.Helper()
	for i := range max(len(got), len(want)) {
		if len(got) != len(want) || !strings.HasPrefix(got[i], want[i]) {
			t.Fatalf("got %q, want phrases that start with %q", got, want)
		}
	}
}

func TestAReviewShowsAllThatComesBackAndAllThatIsStranded(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.Admit("laptop", "gone")
	g.Expel("gone")
	g.Deal("root-ca", "old", gt.Manual(2))
	g.Deal("root-ca", "true", gt.Manual(2))
	g.CreateSafe("prod", gt.Quorum("m1 and m2"))
	closed := g.CreateSafe("logs", gt.Quorum("m1"))
	g.SetCouncil("2 of (m1, m2, m3)")
	cut := g.Board.Heads()

	g.Deal("root-ca", "false", gt.Manual(2))
	g.Expel("laptop")
	g.Admit("accomplice")
	g.Close(closed)
	g.ChangeSafe("prod", gt.SafeTerms{}.Delayed(time.Hour))
	d := g.DraftSuccession("heir", cut)
	before := gt.Must(council.ReviewDraft(g.Board, d))
	g.Take(g.LinkRecord(d))
	after, _ := council.ReviewVoid(g.Board, nil)

	for _, r := range []council.Review{before, after} {
		gt.Equal(t, "void", r.Void, g.Board.VoidBeyond(nil))
		gt.Equal(t, "consent", r.Consent, board.Consent{Link: d.ID, Shown: g.Board.VoidHeads()})
		wantPhrases(t, r.BringsBack, "the retired stage root-ca version 2", "the removed client laptop", "the files of ", "the earlier terms of safe prod version 1")
		wantPhrases(t, r.Strands, "the files sealed under ", "version 3 of the stage root-ca", "the client accomplice")
		var kept []string
		for _, e := range r.Kept {
			kept = append(kept, g.Board.Describe(e))
		}
		wantPhrases(t, kept, "retires gone", "root-ca version 2")
	}
	settled, _ := council.ReviewVoid(g.Board, []board.Consent{before.Consent})
	gt.Equal(t, "left after consent", len(settled.Void)+len(settled.BringsBack)+len(settled.Strands), 0)
}

func TestAReviewShowsTheTermsThatAVoidBranchHadTightened(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.CreateSafe("prod", gt.Quorum("m1"))
	g.SetCouncil("2 of (m1, m2, m3)")
	branch := g.Fork()
	branch.ChangeSafe("prod", gt.SafeTerms{}.Delayed(time.Hour))
	g.ChangeSafe("prod", gt.Quorum("m2"))
	cut := g.Board.Heads()
	g.Merge(branch)
	wantPhrases(t, gt.Must(council.ReviewDraft(g.Board, g.DraftSuccession("heir", cut))).BringsBack, "the earlier terms of safe prod version 2")
}
