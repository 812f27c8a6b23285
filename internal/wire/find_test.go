package wire

import (
	"testing"

	"msssd/crypto/keys"
	"msssd/internal/grouptest"
	"msssd/protocol/board"
)

func TestFindGolden(t *testing.T) {
	want := board.Want{Stage: "token", Version: "2", Stages: []board.CID{{1}}, Charters: []board.CharterID{{2}}}
	held := board.Held{Links: 2, Tenure: 1, Records: []board.CID{{3}}, Cards: []keys.ID{{4}}}
	golden(t, "find", Call2{Version: Version2, Find: &Find{want, held, true}})
	parcel := board.Parcel{Cards: [][]byte{[]byte("card")}, Pieces: []board.Piece{
		{Record: []byte("record")},
		{Record: []byte("kept"), Proof: &board.Proof{Index: 5, Path: [][32]byte{{6}}}, Ends: true},
	}}
	reply := FindReply{Parcel: parcel, More: true, Void: true, Vetoes: [][]byte{[]byte("veto")}, Peers: [][]byte{[]byte("peer")}}
	golden(t, "find-reply", Reply[FindReply]{Version2, reply})
}

func TestFindHasLimits(t *testing.T) {
	if err := (Find{Want: board.Want{Charters: make([]board.CharterID, MaxWanted)}}).Check(); err != nil {
		t.Error(err)
	}
	grouptest.WantError(t, Find{Want: board.Want{Stages: make([]board.CID, MaxWanted+1)}}.Check(), "at most 64 stages and 64 charters")
	grouptest.WantError(t, Find{Held: board.Held{Records: make([]board.CID, maxHeld+1)}}.Check(), "at most 8192 records and 8192 cards")
}
