// Package compat opens what earlier releases stored. Each folder of testdata was
// written by the commands of its release, and never changes. Its seeds guard
// nothing but these tests.
package compat

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/internal/ports"
	"msssd/test/e2e/rig"
)

func TestMain(m *testing.M) { harness.Main(m) }

// unpack copies a release's files, gives them back the modes that git drops, and
// moves the members to free ports.
func unpack(t *testing.T, release string) (g rig.Group, file func(string) string) {
	dir := filepath.Join(t.TempDir(), release)
	rig.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", release))))
	rig.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			return os.Chmod(path, 0o700)
		}
		return os.Chmod(path, 0o600)
	}))
	g = rig.Group{Dir: filepath.Join(dir, "homes")}.For(t)
	t.Cleanup(func() { g.Testnet("down") })
	peers := "[peers]\n"
	for _, m := range []rig.Node{g.M(1), g.M(2), g.M(3)} {
		hold, err := ports.Any("127.0.0.1")
		rig.Check(t, err)
		defer hold.Release()
		addresses := fmt.Sprintf(`["/ip4/127.0.0.1/tcp/%d", "/ip4/127.0.0.1/udp/%[1]d/quic-v1"]`, hold.Port)
		config := m.Path("config.toml")
		rig.Write(t, config, regexp.MustCompile(`(?m)^listen = .*$`).ReplaceAllString(rig.Read(t, config), "listen = "+addresses))
		peers += m.Name + " = " + addresses + "\n"
	}
	for _, name := range []string{"m1", "m2", "m3", "dealer", "laptop"} {
		g.Node(name).Configure(peers)
	}
	return g, func(name string) string { return filepath.Join(dir, name) }
}

func TestHomesOfV1(t *testing.T) {
	g, file := unpack(t, "v1")
	laptop := g.Node("laptop")
	head := strings.TrimSpace(rig.Read(t, file("m1.head")))
	g.M(1).Do("audit verify --head", head)
	if released := g.M(1).Audit("--stage prod/env --requester laptop"); len(released) != 1 || released[0].Event != "released" {
		t.Errorf("m1's log has %+v", released)
	}
	g.M(1).Run("backup").Prints(rig.Read(t, file("m1.paper")))
	g.Testnet("start m1 m2 m3")

	opensAll := func() {
		laptop.Run("recover token").Prints("second value\r\n")
		laptop.Run("recover token --version 1").Prints("first value")
		laptop.Run("recover prod/env --key PASSWORD").Prints("pa ss")
		laptop.Run("recover revoked").Exits(4, "retired")
		laptop.Run("recover guarded").Exits(4, "m2 vetoed")

		chain := laptop.Start("recover intermediate")
		for _, m := range []rig.Node{g.M(1), g.M(3)} {
			harness.Eventually(t, m.Name+" to approve", func() bool {
				return slices.ContainsFunc(harness.JSON[[]api.Request](m.Run("requests --json")), func(r api.Request) bool {
					return r.Stage == "root-ca" && m.Run("approve", r.ID).Code == 0
				})
			})
		}
		chain.Prints("the second link")
	}
	opensAll()

	// The dealer forgot the first epoch's share seed, and holds the second's.
	g.Dealer.Do("dealer redeal root-ca --scheme 2")
	g.Dealer.Deal("new", "new --threshold 3 --auto --allow laptop")
	laptop.Run("recover new").Prints("new")
	opensAll()
	g.M(1).Do("audit verify --head", head)
}

func TestPaperOfV1(t *testing.T) {
	g, file := unpack(t, "v1")
	g.Lose(g.M(1))
	g.M(1).Pipe(rig.Read(t, file("m1.paper")), "restore "+rig.Loopback, file("board.car")).Exits(0)
	g.M(1).Do("board trust")
	g.M(1).Do("offline answer", file("request.txt"))

	request := g.Node("laptop").Do("offline request token").Stdout
	var answers []string
	for _, m := range []rig.Node{g.M(1), g.M(3)} {
		answers = append(answers, rig.File(t, m.Name, m.Pipe(request, "offline answer -").Exits(0).Stdout))
	}
	g.Node("laptop").Run("offline finish", answers...).Prints("second value\r\n")
	g.Init("founder").Do("dealer init --group another", file("laptop.card"))
}
