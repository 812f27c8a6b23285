package board_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

func readerOf(g *gt.Group) func(board.CID) ([]byte, error) {
	return func(id board.CID) ([]byte, error) { return g.Records[id].Bytes(), nil }
}

// excerptOn starts the client web1 on a group's board as it is now.
func excerptOn(g *gt.Group) *board.Excerpt {
	return board.NewExcerpt(g.Board, board.NodeOf(gt.Card("web1")), gt.Must(board.NewCatalog(g.Board).KeptIn(readerOf(g))))
}

func slimOf(g *gt.Group) *board.Excerpt { return excerptOn(gt.From(g.Records[g.Board.Group()])) }

func parcelFor(g *gt.Group, w board.Want, held board.Held) board.Parcel {
	p, _, err := board.NewCatalog(g.Board).Parcel(w, held, 1<<30, readerOf(g))
	return gt.Must(p, err)
}

// fetch takes what a group has of a want, in pages of about limit bytes.
func fetch(t *testing.T, x *board.Excerpt, g *gt.Group, w board.Want, limit int) *board.Excerpt {
	t.Helper()
	catalog := board.NewCatalog(g.Board)
	var got []board.CID
	for range 64 {
		held := x.Held(w)
		held.Records = append(held.Records, got...)
		p, more, err := catalog.Parcel(w, held, limit, readerOf(g))
		for _, piece := range p.Pieces {
			got = append(got, board.CIDOf(piece.Record))
		}
		if x, err = x.Take(gt.Must(p, err)); err != nil {
			t.Fatal(err)
		}
		if !more {
			return x
		}
	}
	t.Fatal("the pages do not end")
	return nil
}

// account is all that a client goes by when it asks for a stage.
func account(b *board.Board, name string) string {
	text := fmt.Sprint(b.Dealer().Name, len(b.Links()), b.Current().CID)
	found, err := b.Lookup(name, "")
	if err != nil {
		return text + err.Error()
	}
	for _, s := range b.Chain(found[0]) {
		text += fmt.Sprint(s.CID, b.Live(s))
		for _, m := range b.EpochOf(s).Members {
			text += fmt.Sprint(m.Name, b.Retired(m.ID()))
		}
	}
	return text
}

func accountOfSafe(b *board.Board, id board.CharterID) (text string) {
	c := b.Charter(id)
	if c == nil {
		return "none"
	}
	for _, newest := range b.Newest(c) {
		text += newest.ID.Short()
	}
	for _, holder := range c.Holders {
		text += fmt.Sprint(b.NameOf(holder), b.Retired(holder))
	}
	return fmt.Sprint(text, c.Version, b.Closed(c))
}

func TestAnExcerptAgreesWithTheBoardOnWhatItFetched(t *testing.T) {
	t.Parallel()
	for seed := range uint64(gt.Scale(6)) {
		random := rand.New(rand.NewPCG(seed, 0))
		g := gt.Found("m1", "m2", "m3", "m4")
		g.Admit("web1")
		g.SetCouncil("2 of (m1, m2, m3)")
		charters := []*board.Charter{g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m4)"))}
		clients := []*board.Excerpt{slimOf(g), excerptOn(g)}
		names, cut := []string{"a", "b", "c"}, g.Board.Heads()
		for step := range 24 {
			switch name := names[random.IntN(3)]; random.IntN(10) {
			case 0:
				if g.Board.Default(name) != nil {
					g.Revoke(name)
				}
			case 1:
				g.Forgotten = true
				g.Deal(name, "in a new epoch", gt.Auto(2, "web1"))
			case 2:
				charters = append(charters, g.ChangeSafe("prod", gt.Quorum(fmt.Sprintf("2 of (m1, m2, m%d)", 3+step%2)).Delayed(time.Duration(1+step)*time.Minute)))
			case 3:
				g.Appoint(fmt.Sprint("heir", step), cut)
				g.Forgotten, cut = true, g.Board.Heads()
			case 4:
				cut = g.Board.Heads()
			case 5:
				clients = append(clients, excerptOn(g))
			case 6:
				if len(g.Board.Newest(charters[0])) == 1 && g.Board.Newest(charters[0])[0].Version > 1 && !g.Board.Closed(charters[0]) {
					g.Close(charters[0])
				}
			default:
				g.Deal(name, "secret", gt.Auto(2, "web1"))
			}
			i, name, c := random.IntN(len(clients)), names[random.IntN(3)], charters[random.IntN(len(charters))]
			w := board.Want{Stage: name, Charters: []board.CharterID{c.ID}}
			clients[i] = fetch(t, clients[i], g, w, 16<<10)
			what := fmt.Sprintf("seed %d, step %d, client %d", seed, step, i)
			gt.Equal(t, what, account(clients[i].Board(), name), account(g.Board, name))
			gt.Equal(t, what, accountOfSafe(clients[i].Board(), c.ID), accountOfSafe(g.Board, c.ID))
			if i == 0 { // as after a restart
				stored := gt.Must(slimOf(g).Take(clients[0].Parcel(w)))
				gt.Equal(t, what+", stored", account(stored.Board(), name), account(g.Board, name))
				gt.Equal(t, what+", stored", accountOfSafe(stored.Board(), c.ID), accountOfSafe(g.Board, c.ID))
			}
		}
	}
}

func TestAParcelDoesNotGrowWithTheRestOfTheBoard(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.Admit("web1")
	g.Deal("token", "first", gt.Auto(2, "web1"))
	w := board.Want{Stage: "token"}
	held := excerptOn(g).Held(w)
	gt.Equal(t, "pieces for a client that is up to date", len(parcelFor(g, w, held).Pieces), 0)
	for i := range 10 {
		g.Deal(fmt.Sprint("other", i), "secret", gt.Auto(2, "web1"))
		g.Deal("token", "later", gt.Auto(2, "web1"))
	}
	// The default, and the record that retired the one held.
	gt.Equal(t, "pieces for one that is behind", len(parcelFor(g, w, held).Pieces), 2)
}

// stolen returns a group whose council has voided a thief's stage, and the thief's fork.
func stolen() (g, thief *gt.Group) {
	g = gt.Found("m1", "m2", "m3")
	g.Admit("web1")
	g.SetCouncil("2 of (m1, m2, m3)")
	g.Deal("token", "true", gt.Auto(2, "web1"))
	thief = g.Fork()
	thief.Deal("token", "false", gt.Auto(2, "web1"))
	g.Appoint("heir", g.Board.Heads())
	return g, thief
}

func TestAFormerDealersRecordNeedsItsProof(t *testing.T) {
	g, thief := stolen()
	w := board.Want{Stage: "token"}
	honest, forged := parcelFor(g, w, board.Held{}), parcelFor(thief, w, board.Held{})
	kept, void := honest.Pieces[len(honest.Pieces)-1], forged.Pieces[len(forged.Pieces)-1]
	x := fetch(t, slimOf(g), g, board.Want{}, 1)
	for name, piece := range map[string]board.Piece{
		"a void record":                      void,
		"a void record with another's proof": {Record: void.Record, Proof: kept.Proof},
		"a void record's retirements":        {Record: void.Record, Ends: true},
		"a kept record with no proof":        {Record: kept.Record},
	} {
		next, err := x.Take(board.Parcel{Pieces: []board.Piece{piece}})
		if gt.WantError(t, err, "nothing shows that the council kept it"); next != x {
			t.Errorf("%s was taken", name)
		}
	}

	// Whichever member answers first, the longer chain decides.
	for _, order := range [][]board.Parcel{{honest, forged}, {forged, honest}} {
		for _, x := range []*board.Excerpt{slimOf(g), excerptOn(thief)} {
			for _, p := range order {
				x, _ = x.Take(p)
			}
			gt.Equal(t, "the stage", account(x.Board(), "token"), account(g.Board, "token"))
		}
	}
}

func TestAnExcerptTakesNoLinkOrCharterWithoutItsEndorsements(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	rival := g.Fork()
	g.SetCouncil("2 of (m1, m2, m3)")
	first := g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)"))
	x := fetch(t, slimOf(g), g, board.Want{Charters: []board.CharterID{first.ID}}, 1<<20)
	for words, r := range map[string]*board.Record{
		"lacks the endorsement of 1 more of m2, m3": g.LinkRecord(g.DraftSuccession("heir", g.Board.Heads()), "m1"),
		"lacks the endorsement of 1 more of m1, m3": g.LinkRecord(g.DraftCouncil("m2"), "m2"),
		"lacks the endorsement of 1 more of m1, m2": gt.Sign(g.Endorsed(g.Propose("prod", gt.Quorum("m3")).CharterTerms, "m3")),
		"another history of the council":            rival.SetCouncil("m1"),
		"another group":                             gt.Found("m1").SetCouncil("m1"),
		"not signed by this group's dealer":         gt.Must(board.Sign(gt.Identity("m1"), g.Records[g.Board.Current().CID].Body())),
	} {
		next, err := x.Take(board.Parcel{Pieces: []board.Piece{{Record: r.Bytes()}}})
		if gt.WantError(t, err, words); next != x {
			t.Errorf("it took a record that should fail with %q", words)
		}
	}
}

func TestASuccessionWithoutAnEpochLeavesAnExcerptAsItWas(t *testing.T) {
	g, thief := stolen()
	x := fetch(t, slimOf(g), thief, board.Want{}, 1)
	p := parcelFor(g, board.Want{}, x.Held(board.Want{}))
	p.Pieces = slices.DeleteFunc(p.Pieces, func(piece board.Piece) bool { return piece.Proof != nil })
	next, err := x.Take(p)
	if gt.WantError(t, err, "no epoch comes with"); next != x {
		t.Error("the excerpt has lost its members")
	}
}

func FuzzExcerpt(f *testing.F) {
	g, thief := stolen()
	c := thief.CreateSafe("prod", gt.Quorum("m1"))
	w := board.Want{Stage: "token", Charters: []board.CharterID{c.ID}}
	for _, from := range []*gt.Group{g, thief} {
		f.Add(codec.Encode(parcelFor(from, w, board.Held{})))
	}
	starts := []*board.Excerpt{slimOf(g), excerptOn(thief), excerptOn(g)}
	f.Fuzz(func(t *testing.T, raw []byte) {
		p, err := codec.DecodeTrusted[board.Parcel](raw)
		if err != nil {
			return
		}
		for _, start := range starts {
			if x, _ := start.Take(p); x != start {
				x.Held(w)
				again, _ := start.Take(x.All())
				gt.Equal(t, "state after a restart", account(again.Board(), "token"), account(x.Board(), "token"))
			}
		}
	})
}

func TestACharterFindsItsHoldersInALaterEpoch(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	c := g.CreateSafe("prod", gt.Quorum("2 of (m1, m2, m3)"))
	g.Forgotten = true
	g.Deal("token", "in a new epoch", gt.Auto(2, "m1"))
	w := board.Want{Charters: []board.CharterID{c.ID}}
	// A slim home stores just this for an open round, and does not open unless it verifies.
	stored := fetch(t, fetch(t, slimOf(g), g, board.Want{}, 1), g, w, 1<<20).Parcel(w)
	again, err := slimOf(g).Take(stored)
	if err != nil {
		t.Fatal(err)
	}
	gt.Equal(t, "the safe", accountOfSafe(again.Board(), c.ID), accountOfSafe(g.Board, c.ID))
}

func TestAnExcerptKeepsNoProofThatProvesNothing(t *testing.T) {
	g, _ := stolen()
	g.Forgotten = true
	g.Deal("new", "the heir's", gt.Auto(2, "web1"))
	honest := parcelFor(g, board.Want{Stage: "new"}, board.Held{})
	padded := board.Parcel{Cards: honest.Cards, Pieces: slices.Clone(honest.Pieces)}
	for i, piece := range padded.Pieces {
		if piece.Proof == nil {
			padded.Pieces[i].Proof = &board.Proof{Path: make([][32]byte, 1000)}
		}
	}
	stored := func(p board.Parcel) int { return len(codec.Encode(gt.Must(slimOf(g).Take(p)).All())) }
	gt.Equal(t, "bytes stored", stored(padded), stored(honest))
}
