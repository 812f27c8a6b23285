package e2e

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func newHome(t *testing.T, dir, name, flags string) rig.Node {
	t.Helper()
	n := rig.At(t, filepath.Join(dir, name))
	n.Do("init --name " + name + " " + flags)
	return n
}

// unchanged fails if the commands alter, add or remove a file of the home, bar its locks.
func unchanged(t *testing.T, n rig.Node, commands func()) {
	t.Helper()
	snapshot := func() map[string]string {
		found := files(t, n.Home)
		maps.DeleteFunc(found, func(path, _ string) bool { return strings.HasSuffix(path, ".lock") })
		return found
	}
	before := snapshot()
	if commands(); !maps.Equal(before, snapshot()) {
		t.Fatalf("the home of %s changed", n.Name)
	}
}

func TestSetupByHand(t *testing.T) {
	t.Parallel()
	// No socket address has room for these homes.
	dir := filepath.Join(t.TempDir(), strings.Repeat("long path ", 20), strings.Repeat("é", 100))
	dealer := newHome(t, dir, "ops", rig.Loopback)
	both := newHome(t, dir, "both", rig.Loopback)
	tcp := newHome(t, dir, "tcp", "--listen /ip4/127.0.0.1/tcp/0")
	quic := newHome(t, dir, "quic", "--listen /ip4/127.0.0.1/udp/0/quic-v1")

	unchanged(t, dealer, func() {
		dealer.Run("init --name other "+rig.Loopback).Exits(badInput, "already")
		card := tcp.Do("card").Stdout
		for _, bad := range []string{damaged(card), card[:len(card)/2], "", "no card here\n"} {
			dealer.Run("dealer init --group ops", both.Card(), rig.File(t, "bad.card", bad)).Exits(badInput, "bad.card")
		}
		dealer.Run("dealer init --group ops", tcp.Card(), tcp.Card()).Exits(badInput, "tcp")
	})
	dealer.Do("dealer init --group ops", tcp.Card(), quic.Card(), both.Card())
	equal(t, "members", memberNames(dealer), []string{"tcp", "quic", "both"})
	group, invitation := dealer.Status().Group, dealer.Export()

	unchanged(t, tcp, func() {
		for _, bad := range damagedBoards(t, invitation) {
			tcp.Run("join", bad, "--group", group).Exits(badInput, "bad.car")
		}
		tcp.Run("join", invitation, "--group", dealer.Records()[1]).Exits(badInput, group)
		says(t, tcp.Pipe("n\n", "join", invitation).Exits(1), group)
	})
	tcp.Pipe("y\n", "join", invitation).Exits(0)
	quic.Join(dealer)
	both.Join(tcp)
	unchanged(t, tcp, func() {
		for _, bad := range damagedBoards(t, invitation) {
			tcp.Run("board import", bad).Exits(badInput, "bad.car")
		}
	})
	newHome(t, dir, "stranger", rig.Loopback).Run("join", invitation, "--group", group).Exits(refused, "roster")

	daemons := []*rig.Process{tcp.Serve(), quic.Serve(), both.Serve()}
	pid := both.Status().PID
	both.Run("run").Exits(1, "already")
	equal(t, "the first daemon's pid", both.Status().PID, pid)

	dealer.Deal("key", "ca --threshold 3 --auto --allow tcp,both")
	tcp.Run("recover ca").Prints("key")
	byVariable := exec.Command(harness.Program("msssd"), "recover", "ca")
	byVariable.Env = append(os.Environ(), "MSSSD_HOME="+both.Home)
	harness.RunCmd(t, byVariable).Prints("key")

	for i, daemon := range daemons {
		daemon.Signal([]os.Signal{syscall.SIGINT, syscall.SIGTERM}[i%2])
		daemon.Prints("")
	}
	tcp.Configure("[log]\nverbosity = 3")
	tcp.Run("run").Exits(badInput, "line ", "verbosity")
}

func damagedBoards(t *testing.T, path string) (paths []string) {
	board := rig.Read(t, path)
	for _, bad := range []string{damaged(board), board[:len(board)-1], board[:len(board)/2], "", "not a board\n"} {
		paths = append(paths, rig.File(t, "bad.car", bad))
	}
	return paths
}

func TestCardsSurviveMail(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	member := newHome(t, dir, "m1", rig.Loopback)
	var invitation string
	for name, card := range mailed(member.Do("card").Stdout) {
		dealer := newHome(t, dir, name, rig.Loopback)
		dealer.Do("dealer init --group ops", rig.File(t, "m1.card", card))
		if invitation == "" {
			member.Join(dealer)
		} else {
			dealer.Run("board import", invitation).Exits(badInput, "group")
		}
		invitation = dealer.Export()
		equal(t, name, dealer.Status().Members[0].KeyID, member.Status().KeyID)
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	demo := exec.CommandContext(t.Context(), harness.Program("msssd"), "testnet", "demo")
	demo.Env = append(os.Environ(), "TMPDIR="+dir)
	says(t, harness.RunCmd(t, demo).Exits(0), "approve")
	equal(t, "files left behind", len(files(t, dir)), 0)
	running := harness.Run(t, "", harness.Need(t, "ps"), "axww").Exits(0).Stdout
	equal(t, "a process left behind", rig.Line(running, dir), "")
}
