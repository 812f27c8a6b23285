package main

import (
	"os"

	"msssd/internal/padded"
	"msssd/protocol/dealer"
)

// fill brings a group with one stage up to so many, at the dealer and at the
// named members.
func (g *group) fill(stages int, members ...string) error {
	path, err := g.export("dealer")
	if err != nil {
		return err
	}
	seed, err := g.home("dealer").Seed(nil)
	if err != nil {
		return err
	}
	terms := dealer.Terms{Threshold: new(3), Auto: new(true), Allow: &[]string{"m1"}}
	if err := padded.Extend(path, seed.Identity(), stages-1, []byte(secret), terms); err != nil {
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
