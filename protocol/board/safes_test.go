package board_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/crypto/keys"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func idsOf(charters ...*board.Charter) []board.CharterID {
	var ids []board.CharterID
	for _, c := range charters {
		ids = append(ids, c.ID)
	}
	return board.Set(ids)
}

func wantNewest(t *testing.T, b *board.Board, of *board.Charter, want ...*board.Charter) {
	t.Helper()
	gt.Equal(t, "newest", idsOf(b.Newest(of)...), idsOf(want...))
}

func wantNoSealing(t *testing.T, b *board.Board, safe *board.Charter, words string) {
	t.Helper()
	_, err := b.SealingCharter(safe)
	gt.WantError(t, err, words)
}

func TestAReplayedCharterChangesNothing(t *testing.T) {
	g := gt.Found("m1", "m2")
	first := g.CreateSafe("prod", gt.Quorum("m1"))
	second, third := g.ChangeSafe("prod", gt.Quorum("m2")), g.ChangeSafe("prod", gt.Quorum("m1 and m2"))
	g.Close(first)
	safes := func() string { return strings.SplitN(gt.State(g.Board), "\n", 3)[2] } // less the count and the heads
	before, records := safes(), g.Board.Len()
	g.Take(gt.Sign(g.Endorsed(first.CharterTerms)))
	g.Take(gt.Sign(g.Endorsed(second.CharterTerms, "m1")))
	gt.Equal(t, "records", g.Board.Len(), records+2)
	gt.Equal(t, "state", safes(), before)
	gt.Equal(t, "sealing", gt.Must(g.Board.SealingCharter(first)).ID, third.ID)
	gt.WantError(t, offer(g.Board, gt.Sign(g.Endorsed(second.CharterTerms)).Bytes()), "lacks the endorsement")
}

func TestBranchesStopSealingUntilEachEndorsesTheMerge(t *testing.T) {
	g := gt.Found("m1", "m2", "m3", "m4")
	first, late := g.CreateSafe("prod", gt.Quorum("m1")), g.Propose("prod", gt.Quorum("m4"))
	second, third := g.ChangeSafe("prod", gt.Quorum("m2")), g.ChangeSafe("prod", gt.Quorum("m3"))
	g.Take(gt.Sign(g.Endorsed(late.CharterTerms, "m1"))) // on top of the third, which it does not follow
	wantNewest(t, g.Board, first, third, late)
	wantNewest(t, g.Board, second, third)
	wantNoSealing(t, g.Board, second, "two newest")
	g.Close(third)
	wantNewest(t, g.Board, first, third, late)
	wantNoSealing(t, g.Board, first, "two newest")

	merge := g.Propose("prod", gt.Quorum("m1 and m2"))
	for endorser, lacking := range map[string]string{"m3": "m4", "m4": "m3"} {
		gt.WantError(t, offer(g.Board, gt.Sign(g.Endorsed(merge.CharterTerms, endorser)).Bytes()), "lacks the endorsement of "+lacking)
	}
	g.Take(gt.Sign(g.Endorsed(merge.CharterTerms, "m3", "m4")))
	sealing := gt.Must(g.Board.SealingCharter(first))
	gt.Equal(t, "merge", fmt.Sprint(sealing.ID, sealing.Safe, sealing.Version, late.Version), fmt.Sprint(merge.ID, first.ID, 4, 2))
}

func TestSealingNeedsAnOpenNewestCharterWithAQuorum(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	first := g.CreateSafe("prod", gt.Quorum("m1"))
	second := g.ChangeSafe("prod", gt.Quorum("m2 or m3"))
	wantNoSealing(t, g.Board.Take([][]byte{g.Later()}).Board, first, "does not understand")
	g.Expel("m2")
	gt.Equal(t, "sealing", gt.Must(g.Board.SealingCharter(first)).ID, second.ID)
	g.Expel("m3")
	wantNoSealing(t, g.Board, first, "are no quorum")
	g.Close(second)
	wantNoSealing(t, g.Board, first, "is closed")
	wantNewest(t, g.Board, first, second)
	gt.Equal(t, "open", idsOf(g.Board.OpenCharters()...), idsOf(first))
}

func TestTheHoldersOfAnOpenCharterStayOnTheRoster(t *testing.T) {
	g := gt.Found("m1", "m2", "m3", "m4")
	first := g.CreateSafe("prod", gt.Quorum("m2 or m3"))
	g.ChangeSafe("prod", gt.Quorum("m1"))
	roles := func(want string) {
		t.Helper()
		gt.Equal(t, "m2, m3 and m4", fmt.Sprint(g.Board.Role(gt.ID("m2")), g.Board.Role(gt.ID("m3")), g.Board.Role(gt.ID("m4"))), want)
	}
	g.Take(gt.Sign(g.OnTop(board.Body{Epoch: blankEpoch("m1")})))
	roles("member member none")
	g.Take(gt.Sign(g.OnTop(board.Body{Retire: &board.RetireOp{Nodes: gt.IDs("m3")}})))
	roles("member none none")
	g.Close(first)
	roles("none none none")
}

func TestTwoSafesOfOneNameAreAmbiguous(t *testing.T) {
	g := gt.Found("m1")
	fork := g.Fork()
	mine, twin := g.CreateSafe("prod", gt.Quorum("m1")), fork.CreateSafe("prod", gt.Quorum("m1"))
	gt.Equal(t, "by name", gt.Must(g.Board.FindSafe("prod")).ID, mine.ID)
	g.Merge(fork)
	g.Close(twin)
	for _, typed := range []string{mine.ID.String(), strings.ToUpper(mine.ID.Short()), "prod@" + mine.ID.Short()} {
		gt.Equal(t, typed, gt.Must(g.Board.FindSafe(typed)).ID, mine.ID)
	}
	for typed, want := range map[string]string{
		"prod": "could mean two safes", "": "no safe", "prod@": "no safe", mine.ID.Short()[:15]: "no safe", "test@" + mine.ID.Short(): "no safe",
	} {
		_, err := g.Board.FindSafe(typed)
		gt.WantError(t, err, want)
	}
}

func TestANameThatEverMeantTwoKeysNeedsItsID(t *testing.T) {
	g := gt.Found("m1")
	g.Admit("web1")
	old, thief := gt.ID("web1"), gt.ID("thief")
	gt.Equal(t, "by name", gt.Must(g.Board.Identify("web1")), old)
	g.Expel("web1")
	for _, name := range []string{"web1", gt.ID("m1").Short()} {
		g.Take(gt.Sign(g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Impostor(name, "thief").Bytes()}})))
		_, err := g.Board.Identify(name)
		gt.WantError(t, err, "more than one key")
		for _, id := range []keys.ID{old, thief, gt.ID("m1")} {
			gt.Equal(t, g.Board.Mention(id), gt.Must(g.Board.Identify(g.Board.Mention(id))), id)
		}
	}
	gt.Equal(t, "mentions", []string{g.Board.Mention(old), g.Board.Mention(gt.ID("m1"))}, []string{"web1@" + old.Short(), "m1"})
	gt.Equal(t, "reused", []bool{g.Board.NameReused(old), g.Board.NameReused(gt.ID("m1"))}, []bool{true, false})
	for _, typed := range []string{"", "@", "web1@", "web1@" + old.Short()[:15], "m1@" + old.Short()} {
		_, err := g.Board.Identify(typed)
		gt.WantError(t, err, "has no node")
	}
}

// liveWithSafes has three copies of a dealer create, change and close safes, and sometimes meet.
func liveWithSafes(rng *rand.Rand) *gt.Group {
	start := gt.Found("m1", "m2", "m3")
	start.CreateSafe("prod", gt.Quorum("m1"))
	dealers := []*gt.Group{start, start.Fork(), start.Fork()}
	for range 16 {
		g := dealers[rng.IntN(len(dealers))]
		terms := gt.Quorum([]string{"m1", "m2 or m3"}[rng.IntN(2)]).Delayed(time.Duration(rng.IntN(2)) * time.Hour)
		safes, open := g.Board.Safes(), g.Board.OpenCharters()
		safe := safes[rng.IntN(len(safes))].ID.String()
		switch roll := rng.IntN(8); {
		case roll < 2:
			g.Merge(dealers[rng.IntN(len(dealers))])
		case roll == 2 && len(open) > 0:
			g.Close(open[rng.IntN(len(open))])
		case roll == 3 && len(safes) == 1:
			g.CreateSafe("test", terms)
		default:
			if _, err := g.Desk().ChangeSafe(safe, dealer.SafeTerms(terms)); err == nil {
				g.ChangeSafe(safe, terms)
			}
		}
	}
	start.Merge(dealers[1])
	start.Merge(dealers[2])
	return start
}

func TestSafesDependOnTheSetOfRecordsAlone(t *testing.T) {
	branched := 0
	for seed := range uint64(gt.Scale(20)) {
		gt.FixRandom(t, seed)
		rng := rand.New(rand.NewPCG(seed, 0))
		g := liveWithSafes(rng)
		if len(g.Board.Newest(g.Board.Safes()[0])) > 1 {
			branched++
		}
		for range 3 {
			b := gt.Must(board.New(g.Records[g.Board.Group()]))
			var stored []*board.Entry
			for ids := slices.SortedFunc(maps.Keys(g.Records), board.CID.Compare); b.Len() < len(ids); {
				id := ids[rng.IntN(len(ids))]
				if !b.Holds(id) && b.Holds(g.Board.Entry(id).Parents...) {
					before, state := b, gt.State(b)
					b = b.Take([][]byte{g.Records[id].Bytes()}).Board
					if !b.Holds(id) {
						t.Fatalf("seed %d: record %s is invalid in another order", seed, id)
					}
					gt.Equal(t, "the board before", gt.State(before), state)
					stored = append(stored, gt.Must(board.ParseSummary(id, b.Entry(id).Summary())))
				}
			}
			gt.Equal(t, "state in another order", gt.State(b), gt.State(g.Board))
			gt.Equal(t, "state after a restart", gt.State(gt.Must(board.Load(slices.Insert(stored, 0, b.Entry(b.Group()))))), gt.State(g.Board))
		}
	}
	if branched == 0 && gt.Scale(10) == 10 {
		t.Error("no seed made a branch")
	}
}
