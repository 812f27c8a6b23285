//go:build boot && linux

package boot

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// The LAN joins the members, who run beside the test, to one guest.
const (
	hostAddress  = "192.0.2.1"
	guestAddress = "192.0.2.2" // once its system is up; its boot image gets another from DHCP
	hostName     = "members.test"
)

func makeLAN() error {
	return cmp.Or(
		run("ip", "link", "set", "lo", "up"),
		run("ip", "tuntap", "add", "lan", "mode", "tap"),
		run("ip", "address", "add", hostAddress+"/24", "dev", "lan"),
		run("ip", "link", "set", "lan", "up"),
	)
}

// serveDHCP gives out addresses, and answers for hostName, until the test ends.
func serveDHCP(t *testing.T) {
	t.Helper()
	cmd := exec.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--leasefile-ro", "--no-ping",
		"--local=/test/", "--host-record="+hostName+","+hostAddress, "--dhcp-range=192.0.2.100,192.0.2.199")
	rig.Check(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it was killed
	})
}

// A group has a dealer with no daemon, and the members m1 to mN.
type group struct {
	t       *testing.T
	dir, id string
	dealer  rig.Node
	daemons map[string]*rig.Process
}

func memberPort(number int) int { return 7000 + number }

// newGroup founds a group, whose last members are those of the cards.
func newGroup(t *testing.T, members int, cards ...string) *group {
	t.Helper()
	if what := lacking(); what != "" {
		harness.Lacks(t, what)
	}
	g := &group{t: t, dir: t.TempDir(), daemons: map[string]*rig.Process{}}
	g.dealer = g.node("dealer")
	g.dealer.Do("init --name dealer")
	var names, all []string
	for number := 1; number <= members; number++ {
		m := g.node(fmt.Sprint("m", number))
		m.Do(fmt.Sprintf("init --name %s --listen /ip4/%s/tcp/%d --listen /ip4/%[2]s/udp/%[3]d/quic-v1", m.Name, hostAddress, memberPort(number)))
		names, all = append(names, m.Name), append(all, m.Card())
	}
	g.id = harness.JSON[struct{ Group string }](g.dealer.Run("dealer init --group ops --json", append(all, cards...)...)).Group
	board := g.dealer.Export()
	for _, name := range names {
		g.node(name).Do("join", board, "--group", g.id)
	}
	g.start(names...)
	return g
}

func (g *group) node(name string) rig.Node { return rig.At(g.t, filepath.Join(g.dir, name)) }

func (g *group) start(names ...string) {
	g.t.Helper()
	for _, name := range names {
		g.daemons[name] = g.node(name).Serve()
	}
}

func (g *group) stop(names ...string) {
	g.t.Helper()
	for _, name := range names {
		g.daemons[name].Signal(syscall.SIGTERM)
		g.daemons[name].Wait()
	}
}

// replaceDealer has m1 to m3 of a council of five appoint an heir, and the others accept it.
func (g *group) replaceDealer() {
	g.t.Helper()
	heir := g.node("heir")
	heir.Do("init --name heir")
	appointing := g.node("m1").Start("council appoint --keep-all --yes", heir.Card())
	for _, name := range []string{"m2", "m3"} {
		g.node(name).Do("approve --yes", g.awaitRequest(name, "@council", func(api.Request) bool { return true }).ID)
	}
	if end := appointing.Wait(); end.Code != 0 {
		g.t.Fatalf("the appointment ended with code %d:\n%s", end.Code, end.Stderr)
	}
	for _, name := range []string{"m4", "m5"} {
		g.node(name).Do("council accept --yes")
	}
	heir.Join(g.node("m1"))
	g.dealer = heir
}

// awaitRequest waits until a member has such a request for a stage.
func (g *group) awaitRequest(member, stage string, fits func(api.Request) bool) (found api.Request) {
	g.t.Helper()
	harness.Eventually(g.t, "a request for "+stage+" at "+member, func() bool {
		for _, found = range harness.JSON[[]api.Request](g.node(member).Run("requests --json")) {
			if found.Stage == stage && fits(found) {
				return true
			}
		}
		return false
	})
	return found
}

// follow runs a recipe at the dealer, in dir.
func (g *group) follow(dir, script string) {
	g.t.Helper()
	harness.Run(g.t, script, "env", "-C", dir, "MSSSD_HOME="+g.dealer.Home, "sh", "-e").Exits(0)
}

// recipe returns the one indented block of a page of the docs that holds phrase.
func recipe(t *testing.T, page, phrase string) string {
	t.Helper()
	text, err := os.ReadFile("../../docs/" + page)
	rig.Check(t, err)
	var found []string
	block := ""
	for line := range strings.Lines(string(text) + "end\n") {
		if code, indented := strings.CutPrefix(line, "    "); indented || line == "\n" {
			block += code
			continue
		} else if strings.Contains(block, phrase) {
			found = append(found, strings.TrimSpace(block)+"\n")
		}
		block = ""
	}
	if len(found) != 1 {
		t.Fatalf("%d recipes of %s hold %q, want 1", len(found), page, phrase)
	}
	return found[0]
}
