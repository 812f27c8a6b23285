package faults

import (
	"slices"
	"strings"
	"testing"

	"msssd/test/e2e/rig"
)

func TestAnImportThatFillsTheDiskGoesOnLater(t *testing.T) {
	if !ownMounts(t) {
		return
	}
	g := rig.Up(t, 1)
	laptop := g.Client("laptop")
	g.Testnet("stop m1")
	for _, name := range strings.Fields("a b c d e f g h") {
		g.Dealer.Deal(strings.Repeat(name, 1<<20), name+" --threshold 1")
	}
	board, all := g.Dealer.Export(), g.Dealer.Records()
	laptop, _, _ = onSmallDisk(t, laptop)
	before := len(laptop.Records())

	failsClearly(t, laptop.Pipe(rig.Read(t, board), "board import -"), "standard input", "no space")
	if held := len(laptop.Records()); held != before {
		t.Fatalf("a file that could not be checked brought %d records", held-before)
	}
	failsClearly(t, laptop.Run("board import", board), "of 8 new records were imported", "no space")
	if held := laptop.Records(); len(held) == before || !slices.Equal(held, all[:len(held)]) {
		t.Fatalf("it holds %q of %q", held, all)
	}
	roomy := g.Copy(laptop, "roomy")
	roomy.Do("board import", board)
	if !slices.Equal(roomy.Records(), all) {
		t.Fatal("the second import did not bring the rest")
	}
}
