package peering

import (
	"slices"
	"testing"

	"msssd/internal/wire"
	"msssd/protocol/board"
)

func TestAProofInAReplyTakesNoMoreMemoryThanBytes(t *testing.T) {
	type object = map[string]any
	decode := func(hash any) (*board.Proof, error) {
		proof := object{"path": slices.Repeat([]any{hash}, 3)}
		raw, _ := wire.EncodeReply2(object{"parcel": object{"pieces": []object{{"proof": proof}}}}, nil)
		reply, err := decodeFindReply(raw)
		if err != nil {
			return nil, err
		}
		return reply.Body.Parcel.Pieces[0].Proof, nil
	}
	for _, short := range []any{nil, []byte{}, []int{}} {
		if _, err := decode(short); err == nil {
			t.Errorf("%#v was taken for a hash", short)
		}
	}
	if proof, err := decode([32]byte{1}); err != nil || len(proof.Path) != 3 {
		t.Errorf("a good proof gives %v, %v", proof, err)
	}
}
