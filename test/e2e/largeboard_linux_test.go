package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/internal/home"
	"msssd/internal/padded"
	"msssd/protocol/dealer"
	"msssd/test/e2e/rig"
)

// highWater returns the most memory that a process has had resident, in MiB, or 0 once it has ended.
func highWater(pid int) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int
	_, _ = fmt.Sscan(rest, &kib)
	return kib >> 10
}

// The board is as large as the limit, so no process can have held all of it.
func TestALargeBoardStreams(t *testing.T) {
	t.Parallel()
	const limit = 100
	g := rig.Up(t, 1)
	web := g.Init("web")
	g.Dealer.Do("dealer client add", web.Card())
	path, daemon := g.Dealer.Export(), g.M(1).Status()
	seed, err := home.Home{Dir: g.Dealer.Home}.Seed(nil)
	rig.Check(t, err)
	rig.Check(t, padded.Extend(path, seed.Identity(), limit, make([]byte, 1<<20), dealer.Terms{Threshold: new(1)}))
	whole := []byte(rig.Read(t, path))

	// within gives the command its input through a pipe.
	within := func(n rig.Node, stdin []byte, args ...string) {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), harness.Program("msssd"), append([]string{"--home", n.Home}, args...)...)
		var said bytes.Buffer
		cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &said
		rig.Check(t, cmd.Start())
		peak := 0
		harness.Eventually(t, "the command to end", func() bool {
			now := highWater(cmd.Process.Pid)
			peak = max(peak, now)
			return now == 0 && peak > 0
		})
		if err := cmd.Wait(); err != nil || peak > limit {
			t.Fatalf("%s took %d MiB: %v\n%s", args, peak, err, &said)
		}
	}
	within(g.M(1), whole, "board", "import", "-")
	copied := filepath.Join(t.TempDir(), "copy.car")
	within(g.M(1), nil, "board", "export", copied)
	equal(t, "the export is what was imported", rig.Read(t, copied) == string(whole), true)
	if peak := highWater(daemon.PID); peak == 0 || peak > limit {
		t.Errorf("the daemon took %d MiB", peak)
	}
	within(web, whole, "join", "-", "--group", daemon.Group)
	equal(t, "records after joining", web.Records(), g.M(1).Records())
}
