// Package padded makes large boards for tests and benchmarks. It signs the
// records itself, since a command for each would take minutes.
package padded

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/carfile"
	"msssd/internal/state"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// Extend adds the stages filler/0 and on to the board file at path, in a new
// epoch. Each holds secret. It keeps no record in memory.
func Extend(path string, identity *keys.Identity, stages int, secret []byte, terms dealer.Terms) error {
	old, err := os.Open(path)
	if err != nil {
		return err
	}
	defer old.Close()
	file, err := carfile.Open(context.Background(), path, old, "")
	if err != nil {
		return err
	}
	whole, err := state.Verify(context.Background(), file)
	if err != nil {
		return err
	}
	// A file names its head first, so the records wait here until the last is signed.
	scratch, err := os.CreateTemp(filepath.Dir(path), "records")
	if err != nil {
		return err
	}
	defer os.Remove(scratch.Name())
	defer scratch.Close()
	var sizes []int
	head, err := deal(whole, identity, stages, secret, terms, func(raw []byte) error {
		sizes = append(sizes, len(raw))
		_, err := scratch.Write(raw)
		return err
	})
	if err != nil {
		return err
	}
	out, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	err = carfile.Write(out, [][32]byte{head}, func(yield func([]byte, error) bool) {
		for _, id := range file.IDs() {
			if !yield(file.Raw(id)) {
				return
			}
		}
		var offset int64
		for _, size := range sizes {
			raw := make([]byte, size)
			_, err := scratch.ReadAt(raw, offset)
			if offset += int64(size); !yield(raw, err) {
				return
			}
		}
	})
	if err := errors.Join(err, out.Close()); err != nil {
		return err
	}
	return os.Rename(out.Name(), path)
}

func deal(whole state.Whole, identity *keys.Identity, stages int, secret []byte, terms dealer.Terms, keep func([]byte) error) (head board.CID, err error) {
	desk, materials := dealer.Desk{Board: whole.Board}, dealer.Materials{Dealer: identity, Now: time.Now()}
	if materials.CurrentEpoch, err = whole.Raw(whole.Board.Current().CID); err != nil {
		return head, err
	}
	for i := range stages {
		plan, err := desk.Deal(dealer.Secret{Name: fmt.Sprintf("filler/%d", i), Bytes: secret}, terms)
		if err != nil {
			return head, err
		}
		tx, err := plan.Write(materials)
		if err != nil {
			return head, err
		}
		if tx.Epoch != nil {
			desk.ShareSeed = &tx.ShareSeed
		}
		if desk.Board, _, err = desk.Board.With(tx.Records...); err != nil {
			return head, err
		}
		for _, record := range tx.Records {
			if err := keep(record.Bytes()); err != nil {
				return head, err
			}
		}
	}
	return desk.Board.Heads()[0], nil
}
