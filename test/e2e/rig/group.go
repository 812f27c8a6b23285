package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
)

// Loopback are the flags that keep a new home's daemon on this machine.
const Loopback = "--listen /ip4/127.0.0.1/tcp/0 --listen /ip4/127.0.0.1/udp/0/quic-v1"

// Group is a testnet.
type Group struct {
	Dir    string
	Dealer Node
	t      *testing.T
}

// Up starts the members m1 to mN, which go down with the test.
func Up(t *testing.T, members int) Group {
	t.Helper()
	return Group{Dir: harness.Up(t, members).Dir}.For(t)
}

// For returns the same group, for use in a subtest.
func (g Group) For(t *testing.T) Group {
	return Group{g.Dir, At(t, filepath.Join(g.Dir, "dealer")), t}
}

// Node returns the node of this name, whose home need not exist yet.
func (g Group) Node(name string) Node { return At(g.t, filepath.Join(g.Dir, name)) }

// M returns the member with this number.
func (g Group) M(number int) Node { return g.Node(fmt.Sprintf("m%d", number)) }

// Testnet runs a testnet command, which must succeed.
func (g Group) Testnet(line string) harness.Result {
	g.t.Helper()
	return harness.Run(g.t, "", harness.Program("msssd"), append(strings.Fields("testnet "+line), "--dir", g.Dir)...).Exits(0)
}

// Init makes a home that has joined nothing.
func (g Group) Init(name string) Node {
	g.t.Helper()
	n := g.Node(name)
	n.Do("init --name " + name + " " + Loopback)
	return n
}

// Client adds a client, which runs no daemon.
func (g Group) Client(name string) Node {
	g.t.Helper()
	n := g.Init(name)
	g.Dealer.Do("dealer client add", n.Card())
	n.Join(g.Dealer)
	return n
}

// Copy copies the home of a node that runs no daemon.
func (g Group) Copy(n Node, name string) Node {
	g.t.Helper()
	twin := g.Node(name)
	harness.Run(g.t, "", "cp", "-Rp", n.Home, twin.Home).Exits(0)
	return twin
}

// Lose deletes the home of a node that runs no daemon.
func (g Group) Lose(n Node) {
	g.t.Helper()
	Check(g.t, os.RemoveAll(n.Home))
}
