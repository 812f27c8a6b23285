package board_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

func TestNothingOfAThiefsCountsAndAPinStillReachesIt(t *testing.T) {
	g := governed().Fork()
	lastTrue, genuine, safe := g.Board.Heads(), g.Board.Default("root-ca"), g.Board.Safes()[0]
	fake := g.Deal("root-ca", "false", gt.Auto(1, "laptop"))
	g.CreateSafe("decoy", gt.Quorum("m4"))
	g.Close(g.Board.Safes()[0])
	g.Close(safe)
	g.Admit("accomplice")
	g.Expel("accomplice")
	g.Expel("laptop")
	thief := g.Fork()
	g.Appoint("heir", lastTrue)

	for _, b := range []*board.Board{g.Board, gt.Reloaded(g.Board)} {
		gt.Equal(t, "stages", b.Stages(), []*board.Stage{b.Stage(genuine.CID)})
		gt.Equal(t, "the false stage lives", b.Live(fake), false)
		gt.Equal(t, "open charters", idsOf(b.OpenCharters()...), idsOf(safe))
		gt.Equal(t, "laptop", b.Role(gt.ID("laptop")), board.Client)
		gt.Equal(t, "void heads", b.VoidHeads(), thief.Board.Heads())
		gt.Equal(t, "void records", cids(b.VoidBeyond(nil)), cids(thief.Board.Beyond(lastTrue)))
		for _, e := range b.Entries() {
			gt.Equal(t, "marked", strings.HasPrefix(b.Describe(e), "VOID: "), b.IsVoid(e.CID))
		}
		for _, pin := range [][]board.CID{{fake.CID}, lastTrue, {b.Group()}} {
			pinned := gt.Must(b.Pin(pin))
			gt.Equal(t, "dealers under a pin", []board.Role{pinned.Role(gt.ID("dealer")), pinned.Role(gt.ID("heir"))}, []board.Role{board.Outsider, board.Dealer})
			gt.Equal(t, "links and councillors under a pin", []int{len(pinned.Links()), len(pinned.Councillors())}, []int{2, 3})
			gt.Equal(t, "the false stage is in the pin", pinned.LiveCount() == 1 && pinned.Default("root-ca").CID == fake.CID, pin[0] == fake.CID)
		}
	}

	thief.Admit("late")
	wantRefusal(t, g.Board.TakeCounted(thief.Raws()), board.ErrVoid)
	gt.Equal(t, "void heads", g.Board.Take(thief.Raws()).Board.VoidHeads(), thief.Board.Heads())

	onTop := g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Card("ci").Bytes()}})
	gt.WantError(t, refusalOf(g.Board, signedBy("dealer", onTop)), "not signed by")
	onTop.Parents, onTop.Height = board.Set(append(onTop.Parents, fake.CID)), max(onTop.Height, fake.Height+1)
	gt.WantError(t, refusalOf(g.Board, signedBy("heir", onTop)), "descends from a void record")

	g.Take(gt.Must(board.Sign(g.Dealer(), g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Card("dealer").Bytes()}}))))
	gt.Equal(t, "the old dealer as a client", g.Board.Role(gt.ID("dealer")), board.Outsider)
}

func TestConsentCoversWhatWasShownOfOneSuccession(t *testing.T) {
	g := governed().Fork()
	lastTrue := g.Board.Heads()
	g.Expel("laptop")
	thief := g.Fork()
	shown := g.Appoint("heir", lastTrue)
	consents := []board.Consent{shown}
	gt.Equal(t, "guarded before and after", []bool{g.Board.Guard(nil) != nil, g.Board.Guard(consents) != nil}, []bool{true, false})
	gt.Equal(t, "seeks before and after", []bool{g.Board.SeeksVoid(nil), g.Board.SeeksVoid(consents)}, []bool{true, false})
	for name, link := range map[string]board.LinkID{"a rival": {1}, "a council": g.Board.Links()[0].ID} {
		gt.Equal(t, "left by consent to "+name, len(g.Board.Unconsented([]board.Consent{{Link: link, Shown: shown.Shown}})), 1)
	}

	thief.Revoke("root-ca")
	g.Merge(thief)
	guard := g.Board.Guard(consents)
	gt.Equal(t, "the guard's stages", guard.LiveCount(), 0)
	gt.Equal(t, "the guard's laptop", guard.Role(gt.ID("laptop")), board.Client)

	// An approval that comes after its succession sees the new dealer's records too.
	cut := g.Board.Heads()
	g.Expel("m4")
	consents = append(consents, board.Consent{Link: shown.Link, Shown: g.Board.Heads()})
	second := g.Appoint("second-heir", cut)
	gt.Equal(t, "left after a second succession", len(g.Board.Unconsented(consents)), 2)
	gt.Equal(t, "seeks again", g.Board.SeeksVoid(consents), true)
	gt.Equal(t, "left of the first", cids(g.Board.Unconsented(append(consents, second))), thief.Board.Heads())
}

func TestAVoidCharterStopsSealingUntilConsent(t *testing.T) {
	for name, c := range map[string]struct {
		void    func(*gt.Group)
		refused bool
	}{
		"one that follows": {func(g *gt.Group) { g.ChangeSafe("prod", gt.Quorum("m3")) }, true},
		"one of that name": {func(g *gt.Group) {
			terms := g.Board.Safes()[0].CharterTerms
			terms.Nonce[0]++
			g.Take(gt.Sign(g.Endorsed(terms)))
		}, true},
		"one of another name": {func(g *gt.Group) { g.CreateSafe("other", gt.Quorum("m3")) }, false},
		"a replay":            {func(g *gt.Group) { g.Take(gt.Sign(g.Endorsed(g.Board.Safes()[0].CharterTerms))) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			g := governed().Fork()
			cut, safe := g.Board.Heads(), g.Board.Safes()[0]
			c.void(g)
			consent := g.Appoint("heir", cut)
			gt.Equal(t, "charter", gt.Must(g.Board.SealingCharter(safe)).ID, safe.ID)
			gt.Equal(t, "refused", g.Board.CheckVoidCharters(safe, nil) != nil, c.refused)
			gt.Equal(t, "after consent", g.Board.CheckVoidCharters(safe, []board.Consent{consent}), nil)
		})
	}
}

// liveWithCouncils returns one history, in which every dealer writes on forks, also after it was replaced.
func liveWithCouncils(rng *rand.Rand) *gt.Group {
	g := governed().Fork()
	forks := []*gt.Group{g.Fork()}
	for i := range 14 {
		name, fork := fmt.Sprint("n", i%5), pick(rng, forks).Fork()
		switch rng.IntN(7) {
		case 0:
			g.SetCouncil([]string{"2 of (m1, m2, m3)", "2 of (m1, m2, m4)"}[(len(g.Board.Links())-g.Board.LastLink().Tenure)%2])
		case 1, 2:
			if fork.Board.LastLink().ID == g.Board.LastLink().ID {
				d := g.DraftSuccession(fmt.Sprint("heir", g.Board.LastLink().Tenure), fork.Board.Heads())
				g.Take(g.LinkRecord(d), g.LinkRecord(d, "m1", "m2"))
			}
		case 3:
			fork.CreateSafe(fmt.Sprint("safe", i), gt.Quorum("m1"))
		case 4:
			fork.Take(gt.Must(board.Sign(fork.Dealer(), fork.OnTop(board.Body{Close: &board.CloseOp{Charters: idsOf(pick(rng, fork.Board.Safes()))}}))))
		default:
			body := board.Body{Client: &board.ClientOp{Card: gt.Card(name).Bytes()}}
			if _, known := fork.Board.Node(gt.ID(name)); known {
				body = board.Body{Retire: &board.RetireOp{Nodes: gt.IDs(name)}}
			}
			fork.Take(gt.Must(board.Sign(fork.Dealer(), fork.OnTop(body))))
		}
		g.Merge(fork)
		forks = append(forks[max(0, len(forks)-3):], fork, g.Fork())
	}
	return g
}

func TestAnyOrderOfOneHistoryGivesOneState(t *testing.T) {
	void, tenures := 0, 0
	for seed := range uint64(gt.Scale(6) + 2) {
		rng := rand.New(rand.NewPCG(seed, 13))
		g := liveWithCouncils(rng)
		want := gt.State(g.Board) + gt.State(g.Board.WithVoid())
		void, tenures = void+len(g.Board.VoidBeyond(nil)), max(tenures, g.Board.LastLink().Tenure)
		for range 3 {
			b, left := gt.From(g.Records[g.Board.Group()]).Board, g.Raws()[1:]
			for len(left) > 0 {
				// Records come in small batches, some before their parents, with restarts between.
				batch := some(rng, left, 4)
				batch = append(batch, pick(rng, slices.DeleteFunc(slices.Clone(left), func(raw []byte) bool { return !b.Holds(g.Board.Entry(board.CIDOf(raw)).Parents...) })))
				in := b.Take(batch)
				for _, err := range in.Refused {
					// A board with no council knows of no key but its dealer's.
					if !errors.Is(err, board.ErrOrphan) && (b.LastLink() != nil || !errors.Is(err, board.ErrSignature)) {
						t.Fatalf("seed %d: %v", seed, err)
					}
				}
				if b = in.Board; rng.IntN(4) == 0 {
					b = gt.Reloaded(b)
				}
				left = slices.DeleteFunc(left, func(raw []byte) bool { return b.Holds(board.CIDOf(raw)) })
			}
			gt.Equal(t, fmt.Sprint("state of seed ", seed), gt.State(b)+gt.State(b.WithVoid()), want)
		}
		counted := gt.From(g.Records[g.Board.Group()]).Board.TakeCounted(g.Raws()).Board
		gt.Equal(t, "what counts, without the void records", cids(counted.Beyond(nil)), cids(g.Board.Beyond(nil)))
	}
	if void == 0 || tenures < 2 {
		t.Errorf("the histories had %d void records and at most %d successions", void, tenures)
	}
}
