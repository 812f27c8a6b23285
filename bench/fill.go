package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"time"

	"msssd/crypto/keys"
	"msssd/internal/carfile"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
)

// fill brings a group with one stage up to so many, at the dealer and at the
// named members. It signs the records here, since a command for each would
// take minutes.
func (g *group) fill(stages int, members ...string) error {
	path, err := g.export("dealer")
	if err != nil {
		return err
	}
	seed, err := g.home("dealer").Seed(nil)
	if err != nil {
		return err
	}
	if err := extendBoard(path, seed.Identity(), stages-1); err != nil {
		return err
	}
	for _, name := range members {
		if _, err := g.at(name, "", "board", "import", path); err != nil {
			return err
		}
	}
	// A restored dealer takes the file's records for its own.
	if err := os.RemoveAll(g.home("dealer").Dir); err != nil {
		return err
	}
	_, err = g.at("dealer", seed.Paper(), "restore", path)
	return err
}

func extendBoard(path string, identity *keys.Identity, stages int) error {
	file, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	blocks, err := carfile.Read(bytes.NewReader(file))
	if err != nil {
		return err
	}
	desk := dealer.Desk{}
	if desk.Board, err = readBoard(blocks); err != nil {
		return err
	}
	// The second record is the first epoch, which is still the current one.
	materials := dealer.Materials{Dealer: identity, Now: time.Now(), CurrentEpoch: blocks[1]}
	terms := dealer.Terms{Threshold: new(3), Auto: new(true), Allow: &[]string{"m1"}}
	for i := range stages {
		plan, err := desk.Deal(dealer.Secret{Name: fmt.Sprintf("filler/%d", i), Bytes: []byte(secret)}, terms)
		if err != nil {
			return err
		}
		tx, err := plan.Write(materials)
		if err != nil {
			return err
		}
		if tx.Epoch != nil {
			desk.ShareSeed = &tx.ShareSeed
		}
		if desk.Board, _, err = desk.Board.With(tx.Records...); err != nil {
			return err
		}
		for _, record := range tx.Records {
			blocks = append(blocks, record.Bytes())
		}
	}
	var car bytes.Buffer
	err = carfile.Write(&car, [][32]byte{desk.Board.Heads()[0]}, func(yield func([]byte, error) bool) {
		for _, block := range blocks {
			if !yield(block, nil) {
				return
			}
		}
	})
	return errors.Join(err, os.WriteFile(path, car.Bytes(), 0o600))
}

func readBoard(blocks [][]byte) (*board.Board, error) {
	genesis, err := board.VerifyGenesis(blocks[0])
	if err != nil {
		return nil, err
	}
	b, err := board.New(genesis)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks[1:] {
		record, err := board.Verify(b.Dealer().Public, block)
		if err != nil {
			return nil, err
		}
		if b, _, err = b.With(record); err != nil {
			return nil, err
		}
	}
	return b, nil
}
