package board_test

import (
	"errors"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

func TestARecordOfALaterReleaseIsKeptAndNotUnderstood(t *testing.T) {
	g := gt.Found("m1", "m2")
	client := g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Card("laptop").Bytes()}})
	for name, raw := range map[string][]byte{
		"an operation":       g.Later(),
		"a field":            gt.ForgeRecord(gt.WithField(client, "expires", 7)),
		"a field further in": gt.ForgeRecord(gt.WithField(client, "client", cbor.RawMessage(gt.WithField(client.Client, "expires", 7)))),
		"a version":          codec.Encode(gt.Envelope{Version: 2, Signature: gt.Identity("dealer").Sign("record/v2", codec.Encode(client)), Body: codec.Encode(client)}),
	} {
		in := g.Board.Take([][]byte{raw})
		if len(in.Refused) > 0 || in.Board.Understood() {
			t.Fatalf("%s: refused %v, understood %v", name, in.Refused, in.Board.Understood())
		}
		e := in.Board.NotUnderstood()[0]
		gt.Equal(t, name, e.CID, board.CIDOf(raw))
		gt.Equal(t, name+": the laptop's role", in.Board.Role(gt.ID("laptop")), board.Outsider)
		gt.Equal(t, name+": stored", gt.Must(board.ParseSummary(e.CID, e.Summary())).Operation(), board.OpUnknown)
		gt.Equal(t, name+": understood under a pin", gt.Must(in.Board.Pin(g.Board.Heads())).Understood(), true)
	}
}

func TestOnlyTheDealerCanMakeARecordThatIsNotUnderstood(t *testing.T) {
	g := gt.Found("m1", "m2")
	client := g.OnTop(board.Body{Client: &board.ClientOp{Card: gt.Card("laptop").Bytes()}})
	renumbered, foreign := gt.Unwrap(gt.Sign(client).Bytes()), gt.Unwrap(g.Later())
	renumbered.Version, foreign.Signature = 2, gt.Identity("m1").Sign("record", foreign.Body)
	later := func(change func(*board.Body)) []byte {
		body := g.OnTop(board.Body{})
		change(&body)
		return gt.ForgeRecord(gt.WithField(body, "later", 1))
	}
	for want, raw := range map[string][]byte{
		"not signed by this group's dealer": codec.Encode(renumbered),
		"not signed":                        codec.Encode(foreign),
		"not in canonical form":             gt.WithField(gt.Unwrap(gt.Sign(client).Bytes()), "unsigned", 1),
		"another group":                     later(func(b *board.Body) { b.Group = &board.CID{1} }),
		"parents are not on the board":      later(func(b *board.Body) { b.Parents = []board.CID{{1}} }),
		"unless it is the genesis":          later(func(b *board.Body) { b.Parents = nil }),
		"its height":                        later(func(b *board.Body) { b.Height++ }),
		"0 operations":                      gt.ForgeRecord(codec.Encode(g.OnTop(board.Body{}))),
	} {
		in := g.Board.Take([][]byte{raw})
		gt.WantError(t, errors.Join(in.Refused...), want)
		gt.Equal(t, want+": added", len(in.Added), 0)
	}
}

func TestWhatFollowsALaterRecordCountsIfItCanBeJudged(t *testing.T) {
	g := gt.Found("m1", "m2")
	g.Board = g.Board.Take([][]byte{g.Later()}).Board
	g.Expel("m2")
	gt.Equal(t, "retired", g.Board.Retired(gt.ID("m2")), true)

	g.Take(gt.Sign(g.OnTop(board.Body{Retire: &board.RetireOp{Nodes: gt.IDs("laptop")}})))
	gt.Equal(t, "records not understood", len(g.Board.NotUnderstood()), 2)
}

func TestAnInvalidRecordHoldsUpNoneBesideIt(t *testing.T) {
	g := gt.Found("m1", "m2")
	before, invalid := g.Board, gt.Sign(g.OnTop(board.Body{Retire: &board.RetireOp{Nodes: gt.IDs("ci")}}))
	g.Admit("laptop")
	g.Expel("m2")
	raws := [][]byte{[]byte("noise"), invalid.Bytes()}
	for _, r := range g.Records {
		raws = append(raws, r.Bytes(), r.Bytes())
	}
	in := before.Take(raws)
	gt.Equal(t, "state", gt.State(in.Board), gt.State(g.Board))
	gt.Equal(t, "added and refused", []int{len(in.Added), len(in.Refused)}, []int{2, 2})
}
