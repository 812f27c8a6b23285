package harness

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

// Net is a testnet that goes down with its test.
type Net struct {
	Dir string
	t   testing.TB
}

// Up starts the members m1 to mN, beside a dealer with no daemon.
func Up(t testing.TB, members int) *Net {
	t.Helper()
	n := &Net{filepath.Join(t.TempDir(), "net"), t}
	t.Cleanup(func() { Run(t, "", Program("msssd"), "testnet", "down", "--dir", n.Dir) })
	n.Testnet("up", "--members", strconv.Itoa(members))
	return n
}

// Testnet runs a testnet command, which must succeed.
func (n *Net) Testnet(args ...string) Result {
	n.t.Helper()
	return Run(n.t, "", Program("msssd"), append(append([]string{"testnet"}, args...), "--dir", n.Dir)...).Exits(0)
}

// Home returns the home of a node.
func (n *Net) Home(name string) string { return filepath.Join(n.Dir, name) }

// At runs msssd in a node's home.
func (n *Net) At(name string, args ...string) Result {
	n.t.Helper()
	return n.Pipe("", name, args...)
}

// Pipe is At with stdin as the command's input.
func (n *Net) Pipe(stdin, name string, args ...string) Result {
	n.t.Helper()
	return Run(n.t, stdin, Program("msssd"), append([]string{"--home", n.Home(name)}, args...)...)
}

// Deal deals a secret, which must succeed.
func (n *Net) Deal(stage, secret string, threshold int, flags ...string) Result {
	n.t.Helper()
	args := append([]string{"dealer", "deal", stage, "--threshold", strconv.Itoa(threshold)}, flags...)
	return n.Pipe(secret, "dealer", args...).Exits(0)
}

// Configure adds text to the end of a node's config.toml.
func (n *Net) Configure(name, text string) {
	n.t.Helper()
	path := filepath.Join(n.Home(name), "config.toml")
	old, err := os.ReadFile(path)
	if err == nil {
		err = os.WriteFile(path, append(old, "\n"+text+"\n"...), 0o600)
	}
	if err != nil {
		n.t.Fatal(err)
	}
}
