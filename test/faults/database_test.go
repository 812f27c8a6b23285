package faults

import (
	"os"
	"slices"
	"strings"
	"testing"

	"msssd/test/e2e/rig"
)

// damages turn a database into a broken one; "missing" has no function.
var damages = map[string]func(string) string{
	"missing":     nil,
	"empty":       func(string) string { return "" },
	"cut":         func(db string) string { return db[:3*os.Getpagesize()+100] },
	"bad headers": func(db string) string { return strings.Repeat("x", 2*os.Getpagesize()) + db[2*os.Getpagesize():] },
	"bad pages": func(db string) string {
		return db[:2*os.Getpagesize()] + strings.Repeat("\xa5", len(db)-2*os.Getpagesize())
	},
}

// mend follows the way back in docs/storage.md.
func mend(t *testing.T, n rig.Node, file string, from rig.Node) {
	t.Helper()
	if err := os.Rename(n.Path(file), n.Path(file+".damaged")); !os.IsNotExist(err) {
		rig.Check(t, err)
	}
	n.Pipe("y\n", "join", from.Export()).Exits(0)
}

func TestBrokenDatabases(t *testing.T) {
	t.Parallel()
	for file, reader := range map[string]string{"board.db": "stages --json", "rounds.db": "audit --json"} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			group := rig.Up(t, 2)
			group.Dealer.Deal("key", "ca --threshold 2 --auto --allow m2")
			group.Testnet("stop m2")
			for name, damage := range damages {
				t.Run(name, func(t *testing.T) {
					g := group.For(t)
					m2, path := g.M(2), g.M(2).Path(file)
					m2.Run("recover ca --reason", name).Prints("key")
					var broken string
					if damage == nil {
						rig.Check(t, os.Remove(path))
					} else {
						broken = damage(rig.Read(t, path))
						rig.Write(t, path, broken)
					}
					for _, command := range []string{"run", "recover ca", reader} {
						failsClearly(t, m2.Run(command), file, "msssd join")
					}
					if damage != nil && rig.Read(t, path) != broken {
						t.Fatal("the damaged file was changed")
					}

					mend(t, m2, file, g.M(1))
					m2.Run("recover ca").Prints("key")
					m2.Do("audit verify")
					if kept := logged(m2, "released", name); kept != (file == "board.db") {
						t.Fatalf("the earlier audit entry is kept: %t", kept)
					}
				})
			}
		})
	}
}

// Damage inside one value leaves the file's structure whole.
func TestRottenValues(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	m2 := g.M(2)
	g.Dealer.Deal("key", "rotten-stage --threshold 2 --auto --allow m2")
	g.Testnet("stop m2")
	for _, rot := range []struct{ file, text, finder string }{
		{"board.db", "rotten-stage", "board export -"},
		{"rounds.db", "rotten-reason", "audit verify"},
	} {
		m2.Run("recover rotten-stage --reason rotten-reason").Prints("key")
		rig.Write(t, m2.Path(rot.file), strings.ReplaceAll(rig.Read(t, m2.Path(rot.file)), rot.text, strings.ToUpper(rot.text)))
		failsClearly(t, m2.Run(rot.finder), rot.file)
		mend(t, m2, rot.file, g.M(1))
		m2.Run("recover rotten-stage").Prints("key")
	}
}

func TestDealerLosesItsBoard(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	const terms = " --threshold 2 --auto --allow m1"
	g.Dealer.Deal("one", "one"+terms)
	rig.Check(t, os.Truncate(g.Dealer.Path("board.db"), 0))
	failsClearly(t, g.Dealer.Pipe("two", "dealer deal two"+terms), "board.db")

	mend(t, g.Dealer, "board.db", g.M(1))
	if !slices.Equal(g.Dealer.Records(), g.M(1).Records()) {
		t.Fatal("the boards differ")
	}
	g.Dealer.Do("dealer adopt --yes")
	g.Dealer.Do("dealer refresh")
	g.Dealer.Deal("two", "two"+terms)
	g.M(1).Run("recover one").Prints("one")
	g.M(1).Run("recover two").Prints("two")
}
