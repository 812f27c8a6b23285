package faults

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// memoryCap is far below the inputs, and leaves room for the threads' stacks.
const memoryCap = "--data=400000000"

func TestLimitsAreRefusedUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	prlimit, g := harness.Need(t, "prlimit"), rig.Up(t, 1)
	g.Testnet("stop m1")
	harness.Run(t, "", prlimit, memoryCap, harness.Program("msssd"), "testnet", "start", "--dir", g.Dir, "m1").Exits(0)
	g.Dealer.Deal("key", "key --threshold 1 --auto --allow m1")

	huge := rig.File(t, "huge", "")
	rig.Check(t, os.Truncate(huge, 8<<30))
	newcomer, founder, broken := g.Init("newcomer"), g.Init("founder"), g.Init("broken")
	rig.Check(t, os.Truncate(broken.Path("config.toml"), 8<<30))
	type refusal struct {
		node       rig.Node
		line, want string
	}
	refusals := []refusal{
		{g.Dealer, "dealer deal big --threshold 1 --generate 4000000000", "1048576"},
		{g.M(1), "recover key --reason " + strings.Repeat("x", 100_000), "1 KiB"},
		{g.M(1), "recover key --expires 31d", "30 days"},
		{g.M(1), "board import /dev/zero", "not a usable board file"},
		{g.M(1), "board import " + huge, "4096 MiB"},
		{newcomer, "join /dev/zero", "not a usable board file"},
		{founder, "dealer init --group g " + strings.Repeat(newcomer.Card()+" ", 256), "255"},
		{broken, "card", "256 KiB"},
		{g.Node("absent"), fmt.Sprintf("testnet up --members 1000000000 --dir %s", t.TempDir()), "255"},
	}
	for _, endless := range []string{"/dev/zero", huge} {
		refusals = append(refusals,
			refusal{g.Dealer, "dealer deal big --threshold 1 --in " + endless, "1 MiB"},
			refusal{g.Dealer, "dealer deal big --threshold 1 --bundle --in " + endless, "4 MiB"},
			refusal{g.Dealer, "dealer client add " + endless, "1 MiB"},
			refusal{g.M(1), "offline answer " + endless, "8 MiB"},
			refusal{g.M(1), "offline finish " + endless, "8 MiB"})
	}
	for _, r := range refusals {
		args := slices.Concat([]string{memoryCap, harness.Program("msssd"), "--home", r.node.Home}, strings.Fields(r.line))
		result := harness.Run(t, "", prlimit, args...)
		result.Command = fmt.Sprintf("%.80s", r.line)
		failsClearly(t, result.Exits(2), r.want)
	}

	// The largest secret still fits, also in the daemon.
	largest := strings.Repeat("s", 1<<20)
	g.Dealer.Deal(largest, "largest --threshold 1 --auto --allow m1")
	g.M(1).Run("recover largest").Prints(largest)
}
