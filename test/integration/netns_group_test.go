//go:build integration && linux

package integration

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

// wiredGroup is a group whose nodes each run in a namespace.
type wiredGroup struct {
	t       *testing.T
	dir     string
	sites   map[string]site
	daemons map[string]*backgroundJob
}

// foundOnWire makes every site but the dealer a member. Each listens on the
// default addresses, unless network has other lines for its [network] table.
func foundOnWire(t *testing.T, sites map[string]site, network map[string]string) *wiredGroup {
	g := &wiredGroup{t, t.TempDir(), sites, map[string]*backgroundJob{}}
	found := []string{"dealer", "init", "--group", "ops", "--json"}
	for _, name := range slices.Sorted(maps.Keys(sites)) {
		g.at(name, "init", "--name", name).Exits(0)
		putText(t, filepath.Join(g.dir, name, "config.toml"), fmt.Sprintf("version = 1\nname = %q\n[network]\n%s\n", name, network[name]))
		if card := filepath.Join(g.dir, name+".card"); name != "dealer" {
			putText(t, card, g.at(name, "card").Exits(0).Stdout)
			found = append(found, card)
		}
	}
	id := harness.JSON[struct{ Group string }](g.at("dealer", found...)).Group
	board := filepath.Join(g.dir, "ops.car")
	g.at("dealer", "board", "export", board).Exits(0)
	for name := range sites {
		if name != "dealer" {
			g.at(name, "join", board, "--group", id).Exits(0)
			g.daemons[name] = g.start(name, "run", "--log-level", "debug")
		}
	}
	for name := range g.daemons {
		harness.Eventually(t, name+" to serve", func() bool {
			_, err := os.Stat(filepath.Join(g.dir, name, "control.sock"))
			return err == nil
		})
	}
	g.awaitMesh()
	return g
}

func (g *wiredGroup) ipArguments(name string, args ...string) []string {
	return append([]string{"netns", "exec", g.sites[name].namespace, harness.Program("msssd"), "--home", filepath.Join(g.dir, name)}, args...)
}

func (g *wiredGroup) at(name string, args ...string) harness.Result {
	g.t.Helper()
	return harness.Run(g.t, "", "ip", g.ipArguments(name, args...)...)
}

func (g *wiredGroup) start(name string, args ...string) *backgroundJob {
	return startJob(g.t, nil, "ip", g.ipArguments(name, args...)...)
}

// deal makes a stage that every node may recover with no operator.
func (g *wiredGroup) deal(stage, secret string, threshold int) {
	g.t.Helper()
	args := []string{"dealer", "deal", stage, "--threshold", strconv.Itoa(threshold), "--auto"}
	for name := range g.sites {
		args = append(args, "--allow", name)
	}
	harness.Run(g.t, secret, "ip", g.ipArguments("dealer", args...)...).Exits(0)
}

func (g *wiredGroup) status(name string) api.Status {
	g.t.Helper()
	return harness.JSON[api.Status](g.at(name, "status", "--json", "--local"))
}

func (g *wiredGroup) awaitMesh() {
	g.t.Helper()
	for name := range g.daemons {
		harness.Eventually(g.t, name+" to be connected to all", func() bool {
			return !slices.ContainsFunc(g.status(name).Members, func(m api.Member) bool { return !m.Connected })
		})
	}
}

func (g *wiredGroup) awaitBoards(names ...string) {
	g.t.Helper()
	want := g.status("dealer").Heads
	for _, name := range names {
		harness.Eventually(g.t, name+" to hold the dealer's board", func() bool { return slices.Equal(g.status(name).Heads, want) })
	}
}
