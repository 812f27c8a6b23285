// Package rig runs commands in the homes of a testnet, for the end-to-end and fault tests.
package rig

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

// Node is a home. Its methods take a command as a line, which is split at
// spaces, and then any arguments that must stay whole.
type Node struct {
	Name, Home string
	t          *testing.T
	program    string
}

// At returns the node whose home is dir.
func At(t *testing.T, dir string) Node {
	return Node{filepath.Base(dir), dir, t, harness.Program("msssd")}
}

// With returns the same home, for commands of another build of msssd.
func (n Node) With(program string) Node {
	n.program = program
	return n
}

func (n Node) args(line string, whole []string) []string {
	return slices.Concat([]string{"--home", n.Home}, strings.Fields(line), whole)
}

// Pipe runs a command with stdin as its input.
func (n Node) Pipe(stdin, line string, whole ...string) harness.Result {
	n.t.Helper()
	return harness.Run(n.t, stdin, n.program, n.args(line, whole)...)
}

// Run runs a command.
func (n Node) Run(line string, whole ...string) harness.Result {
	n.t.Helper()
	return n.Pipe("", line, whole...)
}

// Do runs a command that must succeed.
func (n Node) Do(line string, whole ...string) harness.Result {
	n.t.Helper()
	return n.Run(line, whole...).Exits(0)
}

// Deal deals a secret, which must succeed. The line starts with the stage's name.
func (n Node) Deal(secret, line string) harness.Result {
	n.t.Helper()
	return n.Pipe(secret, "dealer deal "+line).Exits(0)
}

// Status returns the node's status.
func (n Node) Status() api.Status {
	n.t.Helper()
	return harness.JSON[api.Status](n.Run("status --json"))
}

// Stages returns the live stages.
func (n Node) Stages() []api.Stage {
	n.t.Helper()
	return harness.JSON[[]api.Stage](n.Run("stages --json"))
}

// Records returns the CIDs on the node's board, oldest first.
func (n Node) Records() (cids []string) {
	n.t.Helper()
	for _, record := range harness.JSON[[]api.Record](n.Run("board log --json")) {
		cids = append(cids, record.CID)
	}
	return cids
}

// Audit returns the audit entries that pass the filter flags.
func (n Node) Audit(flags string) []api.AuditEntry {
	n.t.Helper()
	return harness.JSON[[]api.AuditEntry](n.Run("audit --json " + flags))
}

// Card writes the node's card to a file, and returns its path.
func (n Node) Card() string {
	n.t.Helper()
	return File(n.t, n.Name+".card", n.Do("card").Stdout)
}

// Export writes the node's board to a file, and returns its path.
func (n Node) Export() string {
	n.t.Helper()
	path := filepath.Join(n.t.TempDir(), "group.car")
	n.Do("board export", path)
	return path
}

// Join joins the group from another node's export.
func (n Node) Join(from Node) {
	n.t.Helper()
	n.Do("join", from.Export(), "--group", from.Records()[0])
}

// Path returns the path of a file in the home.
func (n Node) Path(name string) string { return filepath.Join(n.Home, name) }

// Configure adds text to the end of config.toml.
func (n Node) Configure(text string) {
	n.t.Helper()
	Write(n.t, n.Path("config.toml"), Read(n.t, n.Path("config.toml"))+"\n"+text+"\n")
}

// Signal signals the home's daemon.
func (n Node) Signal(signal syscall.Signal) {
	n.t.Helper()
	pid := n.Status().PID
	if pid <= 0 {
		n.t.Fatalf("%s runs no daemon", n.Name)
	}
	Check(n.t, syscall.Kill(pid, signal))
}

// AwaitHeads waits until the node has these heads.
func (n Node) AwaitHeads(heads []string) {
	n.t.Helper()
	harness.Eventually(n.t, n.Name+" to catch up", func() bool { return slices.Equal(n.Status().Heads, heads) })
}

// AwaitLog waits until the testnet's log of this daemon holds the phrase.
func (n Node) AwaitLog(phrase string) {
	n.t.Helper()
	harness.Eventually(n.t, n.Name+" to log "+phrase, func() bool { return strings.Contains(Read(n.t, n.Path("daemon.log")), phrase) })
}

// Check ends the test on an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Read returns a file's content.
func Read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	Check(t, err)
	return string(data)
}

// Write writes a file that only its owner can read.
func Write(t *testing.T, path, content string) {
	t.Helper()
	Check(t, os.WriteFile(path, []byte(content), 0o600))
}

// File writes a temporary file, and returns its path.
func File(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Write(t, path, content)
	return path
}
