package board_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

func TestAWrongShareIsBlamedOnTheDealer(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(op, sameMembers *board.EpochOp)
		want  string
	}{
		"another hash":          {func(op, _ *board.EpochOp) { op.Seats[1].ShareHash = op.Seats[0].ShareHash }, "does not match its published hash"},
		"another member's seal": {func(op, _ *board.EpochOp) { op.Seats[1].SealedShare = op.Seats[0].SealedShare }, "does not open"},
		"another epoch's seat":  {func(op, old *board.EpochOp) { op.Seats[1] = old.Seats[1] }, "does not open"},
		"another place":         {func(op, _ *board.EpochOp) { op.Seats[1], op.Seats[2] = op.Seats[2], op.Seats[1] }, "does not open"},
	} {
		t.Run(name, func(t *testing.T) {
			g, seed := gt.Found("m1", "m2", "m3"), msss.NewShareSeed()
			shares := []msss.Share{seed.Share(1), seed.Share(2), seed.Share(3)}
			op := gt.Must(board.NewEpochOp(g.Board.Group(), msss.NewEpochSeed(), gt.Cards("m1", "m2", "m3"), shares))
			c.spoil(op, g.Records[g.Board.Current().CID].Body().Epoch)
			epoch := gt.Sign(g.OnTop(board.Body{Epoch: op}))
			g.Take(epoch)

			_, err := g.Share(epoch.CID(), "m2")
			if gt.WantError(t, err, c.want); !errors.Is(err, board.ErrShare) {
				t.Errorf("the dealer is not blamed: %v", err)
			}
			gt.Equal(t, "the share of m1", gt.Must(g.Share(epoch.CID(), "m1")).Bytes(), shares[0].Bytes())
		})
	}
}

func TestAShareOpensInItsOwnGroupOnly(t *testing.T) {
	g, other := gt.Found("m1"), gt.Found("m1")
	copied := gt.Sign(g.OnTop(board.Body{Epoch: other.Records[other.Board.Current().CID].Body().Epoch}))
	g.Take(copied)
	_, err := g.Share(copied.CID(), "m1")
	gt.WantError(t, err, "does not open")
}

func TestOnlyRecordsOnTheBoardAreRead(t *testing.T) {
	g := gt.Found("m1")
	before := g.Board
	stage := g.Deal("a", "1", gt.Manual(1))
	_, err := before.Dealt(g.Records[stage.CID].Bytes())
	gt.WantError(t, err, "not a stage on this board")
	_, err = g.Board.Cards(g.Records[stage.CID].Bytes())
	gt.WantError(t, err, "not an epoch on this board")
	_, err = before.Pin([]board.CID{stage.CID})
	gt.WantError(t, err, "not on this board")
	_, err = g.Share(stage.Epoch, "m2")
	if gt.WantError(t, err, "not a member"); errors.Is(err, board.ErrShare) {
		t.Error("a stranger blames the dealer")
	}
}

func TestSigningARetiredStageAgainDoesNotReviveIt(t *testing.T) {
	g := gt.Found("m1")
	stage := g.Deal("a", "1", gt.Manual(1))
	g.Revoke("a")
	g.Take(gt.Sign(g.OnTop(board.Body{Stage: g.Records[stage.CID].Body().Stage})))
	gt.Equal(t, "records of the stage, and live ones", []int{len(g.Board.History("a")), g.Board.LiveCount()}, []int{2, 0})
	gt.Equal(t, "default", g.Board.Default("a"), nil)
	gt.Equal(t, "with the retirement outside the pin", gt.Must(g.Board.Pin([]board.CID{stage.CID})).Default("a"), stage)
}

func TestALooserPolicyYieldsOtherShadows(t *testing.T) {
	g := gt.Found("m1")
	g.Admit("laptop")
	stage := g.Deal("a", "1", gt.Manual(1))
	op := *g.Records[stage.CID].Body().Stage
	op.Header.Policy = g.Deal("b", "2", gt.Auto(1, "laptop")).Policy
	loosened := gt.Sign(g.OnTop(board.Body{Stage: &op}))
	g.Take(loosened)
	_, err := g.Dealt(g.Board.Stage(loosened.CID())).Shadow(1, gt.Must(g.Share(stage.Epoch, "m1")))
	if !errors.Is(err, msss.ErrCommitment) {
		t.Errorf("the shadow under the new header: %v", err)
	}
}

func TestLookup(t *testing.T) {
	g := gt.Found("m1")
	g.Deal("a", "1", gt.Manual(1))
	v2 := g.Deal("a", "2", gt.Manual(1))
	g.Do(g.Desk().Deal(dealer.Secret{Name: "a", Bytes: []byte("3"), Replace: true, KeepOld: true}, dealer.Terms{Threshold: new(1)}))
	v3 := g.Board.Default("a")
	for version, want := range map[string][]*board.Stage{"": {v3, v2}, "2": {v2}, "v3": {v3}, v2.CID.String(): {v2}} {
		gt.Equal(t, "version "+version, gt.Must(g.Board.Lookup("a", version)), want)
	}
	for _, want := range []board.LookupError{{Name: "a", Version: "1", Retired: true}, {Name: "a", Version: "4"}, {Name: "a", Version: "x"}, {Name: "b"}} {
		_, err := g.Board.Lookup(want.Name, want.Version)
		if got, ok := errors.AsType[*board.LookupError](err); !ok || *got != want || strings.Contains(err.Error(), "retired") != want.Retired {
			t.Errorf("%+v: got %v", want, err)
		}
	}
}

func TestFindRefusesToGuess(t *testing.T) {
	g := gt.Found("m1", "m2")
	m1 := gt.ID("m1")
	for _, text := range []string{"m1", m1.Short(), m1.String()} {
		gt.Equal(t, text, gt.Must(g.Board.Find(text)).ID(), m1)
	}
	g.Expel("m2")
	for _, text := range []string{"m2", "m", "", m1.Short()[:15]} {
		_, err := g.Board.Find(text)
		gt.WantError(t, err, "not on the roster, which has dealer, m1")
	}
	gt.Equal(t, "names of a retired and an unknown key", []string{g.Board.NameOf(gt.ID("m2")), g.Board.NameOf(gt.ID("m9"))}, []string{"m2", gt.ID("m9").Short()})

	g.Take(gt.Sign(g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Impostor("m1", "m9").Bytes()}})))
	_, err := g.Board.Find("m1")
	gt.WantError(t, err, "give the key id")
}

func TestLoadRefusesDamagedStorage(t *testing.T) {
	g := gt.Found("m1")
	g.Admit("laptop")
	entries := g.Board.Entries()
	_, err := board.Load(nil)
	gt.WantError(t, err, "no genesis")
	_, err = board.Load(entries[1:])
	gt.WantError(t, err, "no genesis")
	_, err = board.Load([]*board.Entry{entries[0], entries[2]})
	gt.WantError(t, err, "parents are not on the board")

	later := slices.Clone(entries[2].Summary())
	later[0] = 2
	_, err = board.ParseSummary(entries[2].CID, later)
	gt.WantError(t, err, "format version 2 is unknown")
}

func TestLandmarksAreFewAndFindAFork(t *testing.T) {
	const length, forkAt = 5000, 4900
	chain := func(branch byte) *board.Board {
		entries := gt.Found("m1").Board.Entries()[:1]
		entries[0].CID = board.CID{}
		for height := 1; height <= length; height++ {
			id := board.CID{byte(height), byte(height >> 8)}
			if height > forkAt {
				id[2] = branch
			}
			entries = append(entries, &board.Entry{CID: id, Parents: []board.CID{entries[height-1].CID}, Height: uint64(height)})
		}
		return gt.Must(board.Load(entries))
	}
	marks := chain(1).Landmarks()
	if sent := len(chain(2).Beyond(marks)); len(marks) > 16 || sent < length-forkAt || sent > 2*(length-forkAt) {
		t.Errorf("%d landmarks bring %d records, of which %d are needed", len(marks), sent, length-forkAt)
	}
}
