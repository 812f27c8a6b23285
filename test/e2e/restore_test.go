package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/internal/ports"
	"msssd/test/e2e/rig"
)

func TestBackupAndRestore(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	laptop, m2 := g.Client("laptop"), g.M(2)
	g.Dealer.Deal("key", "ca --threshold 2 --auto --allow laptop,m1")
	g.Dealer.Deal("own", "own --threshold 1 --auto --allow m2")
	g.Dealer.Deal("gone", "gone --threshold 1 --auto --allow m2")
	seed, board, group := m2.Do("backup").Stdout, m2.Export(), m2.Status().Group
	if strings.Count(seed, "\n") != 1 || len(seed) > 81 {
		t.Fatalf("the seed is not one short line, but %d bytes", len(seed))
	}
	g.Dealer.Do("dealer revoke gone")
	g.Testnet("down")
	g.Lose(m2)

	m2.Pipe(damaged(seed), "restore", board).Exits(badInput, "seed")
	m2.Pipe("", "restore", board).Exits(badInput, "seed")
	m2.Pipe(seed, "restore", damagedBoards(t, board)[0]).Exits(badInput, "bad.car")
	m2.Pipe(g.Init("stranger").Do("backup").Stdout, "restore", board).Exits(refused, "roster")
	if _, err := os.Stat(m2.Home); !os.IsNotExist(err) {
		t.Fatalf("a failed restore left a home: %v", err)
	}
	retyped := strings.ToLower(strings.ReplaceAll(seed[:31]+"\r\n"+seed[31:], "-", "  "))
	m2.Pipe(retyped, "restore", board, "--group", group).Exits(0)
	m2.Pipe(seed, "restore", board).Exits(badInput, "already")

	// Alone, it cannot know that its board is old.
	g.Testnet("start m2")
	fails(t, m2.Run("recover gone --timeout 300ms"), noQuorum, "sync")
	g.Testnet("start m1")
	laptop.Run("recover ca").Prints("key")
	fails(t, m2.Run("recover gone"), refused)
	releasedNothing(t, "gone", m2)

	paper := laptop.Do("backup").Stdout
	g.Lose(laptop)
	laptop.Pipe(paper, "restore", board).Exits(0)
	laptop.Run("recover ca").Prints("key")

	g.Testnet("down")
	g.Lose(m2)
	m2.Pipe(seed, "restore", g.M(1).Export()).Exits(0)
	m2.Pipe(g.M(1).Do("offline request ca").Stdout, "offline answer - --yes").Exits(noQuorum, "sync")
	m2.Do("board trust")
	m2.Run("recover own").Prints("own")
}

func TestSeedsAtRest(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 1)
	m1 := g.M(1)
	g.Dealer.Deal("key", "ca --threshold 1 --auto --allow m1")
	g.Testnet("down")
	seed := m1.Do("backup").Stdout

	rig.Check(t, os.Chmod(m1.Path("seed"), 0o644))
	remedy := regexp.MustCompile("chmod [^`\n]+").FindString(m1.Run("run").Exits(badInput, "chmod").Stderr)
	harness.Run(t, "", "sh", "-c", remedy).Exits(0)

	credential := rig.File(t, "msssd-passphrase", "correct horse\n")
	m1.Do("passphrase set --new-passphrase-file", credential)
	holdsNone(t, files(t, m1.Home), []byte(strings.TrimSpace(seed)))
	m1.Run("recover ca --passphrase-file", rig.File(t, "wrong", "wrong horse\n")).Exits(badInput, "passphrase")

	byCredential := exec.Command(harness.Program("msssd"), "--home", m1.Home, "backup")
	byCredential.Env = append(os.Environ(), "CREDENTIALS_DIRECTORY="+filepath.Dir(credential))
	harness.RunCmd(t, byCredential).Prints(seed)

	// Commands need no passphrase while the daemon runs.
	m1.Serve("--passphrase-file", rig.File(t, "windows", "\ufeffcorrect horse\r\n"))
	m1.Run("recover ca").Prints("key")
	if limits, err := os.ReadFile(fmt.Sprintf("/proc/%d/limits", m1.Status().PID)); err == nil {
		equal(t, "core size", strings.Fields(rig.Line(string(limits), "core file"))[4], "0")
	}
}

// move restarts a member on another port, and returns its new address.
func move(t *testing.T, g rig.Group, member rig.Node) string {
	t.Helper()
	hold, err := ports.Any("127.0.0.1")
	rig.Check(t, err)
	g.Testnet("stop " + member.Name)
	address, path := fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", hold.Port), member.Path("config.toml")
	rig.Write(t, path, regexp.MustCompile(`(?m)^listen = .*`).ReplaceAllString(rig.Read(t, path), fmt.Sprintf("listen = [%q]", address)))
	hold.Release()
	g.Testnet("start " + member.Name)
	return address
}

func TestMovingWithTheDealerGone(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	laptop, ci := g.Client("laptop"), g.Client("ci")
	g.Dealer.Deal("key", "ca --threshold 3 --auto --allow m1,laptop,ci")
	laptop.Run("recover ca").Prints("key")
	ci.Run("recover ca").Prints("key")
	g.Lose(g.Dealer)

	move(t, g, g.M(2))
	g.M(1).Run("recover ca").Prints("key")
	laptop.Run("recover ca").Prints("key")

	// By now no card is right. The laptop remembers m2, and ci has to be told.
	move(t, g, g.M(3))
	g.M(1).Run("recover ca").Prints("key")
	address := move(t, g, g.M(1))
	g.M(1).Run("recover ca").Prints("key")
	laptop.Run("recover ca").Prints("key")
	fails(t, ci.Run("recover ca --timeout 300ms"), noQuorum)
	ci.Configure(fmt.Sprintf("[peers]\nm1 = [%q]", address))
	ci.Run("recover ca").Prints("key")
}
