package board_test

import (
	"runtime"
	"slices"
	"strings"
	"testing"

	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

// wantCheap counts bytes, as a clock says little on a busy machine. Its test must not be parallel.
func wantCheap(t *testing.T, what string, limit uint64, work func()) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; spent > limit {
		t.Errorf("%s allocated %d KiB, and the limit is %d", what, spent>>10, limit>>10)
	}
}

func unsigned(body map[string]any) board.Piece {
	return board.Piece{Record: codec.Encode(map[string]any{"v": 1, "body": body})}
}

func TestUnsignedPiecesCostLittleMoreThanTheirBytes(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.SetCouncil("2 of (m1, m2, m3)")
	x := fetch(t, slimOf(g), g, board.Want{}, 1)
	empty := func(n int) []struct{} { return make([]struct{}, n) }
	epochs := func(count, seats int) []board.Piece {
		epoch := unsigned(map[string]any{"epoch": map[string]any{"members": empty(seats)}})
		return append(slices.Repeat([]board.Piece{epoch}, count), unsigned(map[string]any{"charter": struct{}{}}))
	}
	for name, pieces := range map[string][]board.Piece{
		"an epoch with too many seats": epochs(1, 8192),
		"many full epochs":             epochs(32, 255),
		"links with long lists": slices.Repeat([]board.Piece{unsigned(map[string]any{
			"council": map[string]any{"endorsements": empty(codec.MaxItems)},
		})}, 8),
	} {
		p := board.Parcel{Pieces: pieces}
		wantCheap(t, name, uint64(8*p.Size()+64<<10), func() {
			if next, err := x.Take(p); err == nil || next != x {
				t.Errorf("%s: nothing was refused", name)
			}
		})
	}
}

func TestJunkInAParcelDoesNotHideTheCardsOfItsEpochs(t *testing.T) {
	g := gt.Found("m1", "m2", "m3")
	g.SetCouncil("2 of (m1, m2, m3)")
	p := parcelFor(g, board.Want{}, board.Held{})
	p.Pieces = append(p.Pieces, unsigned(map[string]any{"epoch": map[string]any{"members": make([]struct{}, 256)}}))
	x, err := slimOf(g).Take(p)
	if err == nil || x.Board().LastLink() == nil {
		t.Fatalf("the chain is %v, and the error %v", x.Board().Links(), err)
	}
}

func TestAVersionThatIsTooLongForACIDIsNotDecoded(t *testing.T) {
	g := gt.Found("m1")
	// Decoding base 58 is quadratic, and no allocation shows that: this takes minutes without the limit.
	w := board.Want{Stage: "token", Version: "z" + strings.Repeat("2", 4<<20)}
	gt.Equal(t, "pieces", len(parcelFor(g, w, board.Held{}).Pieces), 1)
}
