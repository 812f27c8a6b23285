package compat

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/test/e2e/rig"
)

// The group of these files has one member, a council, and a succession that keeps the stage and the safe.
func TestSlimBoardAndHomeOfV2(t *testing.T) {
	file := func(name string) string { return filepath.Join("testdata", "v2", name) }
	g := rig.Group{Dir: t.TempDir()}.For(t)
	m1, stored, joined := g.M(1), g.Node("stored"), g.Node("joined")
	m1.Pipe(rig.Read(t, file("slim-m1.paper")), "restore "+rig.Loopback, file("slim-whole.car")).Exits(0)
	m1.Do("board trust")
	m1.Serve()
	addresses := m1.Status().Addresses

	for _, n := range []rig.Node{stored, joined} {
		rig.Check(t, os.CopyFS(n.Home, os.DirFS(file("slim-home"))))
		rig.Check(t, filepath.WalkDir(n.Home, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				return os.Chmod(path, 0o700)
			}
			return os.Chmod(path, 0o600)
		}))
		n.Configure(fmt.Sprintf("[peers]\nm1 = [%q]\n", addresses[0]))
	}
	for _, name := range []string{"group", "board.db", "rounds.db", "excerpt"} {
		rig.Check(t, os.Remove(joined.Path(name)))
	}
	joined.Pipe("y\n", "join", file("slim.car")).Exits(0)

	for _, n := range []rig.Node{stored, joined} {
		n.Run("recover token").Prints("kept value")
		n.Run("unseal", file("slim-key.age")).Prints("disk key")
		n.Pipe("another", "seal --to disks --for web1 --armor").Exits(0)
		if out := n.Do("council").Stdout; !strings.Contains(out, "heir") || !n.Status().Slim {
			t.Errorf("the home is not slim, or lacks the succession:\n%s", out)
		}
	}
}
