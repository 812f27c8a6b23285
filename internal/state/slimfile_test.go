package state

import (
	"bytes"
	"os"
	"testing"

	"msssd/internal/carfile"
	"msssd/internal/codec"
	gt "msssd/internal/grouptest"
)

const releasedSlim = "../../test/compat/testdata/v2/"

func releasedBlock() []byte {
	return gt.Must(carfile.Read(bytes.NewReader(gt.Must(os.ReadFile(releasedSlim + "slim.car")))))[0]
}

// Decoding encodes again and compares, so these pin both directions.
func TestSlimFormatsGolden(t *testing.T) {
	block := gt.Must(codec.Decode[slimBlock](releasedBlock()))
	file := gt.Must(codec.Decode[excerptFile](gt.Must(os.ReadFile(releasedSlim + "slim-home/excerpt"))))
	if len(block.Slim.Parcel.Pieces) == 0 || len(block.Slim.Peers) == 0 || len(file.Parcel.Pieces) == 0 || len(file.Seen) == 0 {
		t.Errorf("a field has lost its name: %d pieces, %d peers, %d pieces, %d seen", len(block.Slim.Parcel.Pieces), len(block.Slim.Peers), len(file.Parcel.Pieces), len(file.Seen))
	}
}

func FuzzSlimBoard(f *testing.F) {
	f.Add(releasedBlock())
	self := OwnNode(gt.Identity("web1"), "web1")
	f.Fuzz(func(t *testing.T, raw []byte) {
		if slim, err := parseSlim(raw, self); err == nil && (slim.Board.Current() == nil || len(slim.Board.Roster()) < 2) {
			t.Error("a slim board with no members was taken")
		}
	})
}
