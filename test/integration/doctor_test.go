//go:build integration

package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"msssd/internal/cli/doctor"
	"msssd/internal/harness"
)

// diagnose expects problems in exactly these checks, and returns their details and remedies.
func diagnose(t *testing.T, home string, checks ...string) (problems []doctor.Finding) {
	t.Helper()
	r := harness.Run(t, "", "msssd", "doctor", "--json", "--home", home)
	var findings []doctor.Finding
	failOn(t, json.Unmarshal([]byte(r.Stdout), &findings))
	var found []string
	for _, f := range findings {
		if f.Verdict == doctor.Problem && f.Remedy != "" {
			found, problems = append(found, f.Check), append(problems, f)
		}
	}
	if !slices.Equal(found, checks) || r.Code != min(len(checks), 1) {
		t.Fatalf("exit code %d, want problems in %v:\n%s", r.Code, checks, r.Stdout)
	}
	return problems
}

func mentions(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, text)
		}
	}
}

// waitLongForDials keeps a loaded machine from making a member unreachable.
func waitLongForDials(t *testing.T, home string) {
	t.Helper()
	path := filepath.Join(home, "config.toml")
	putText(t, path, strings.Replace(textOf(t, path), `#dial_timeout = "2s"`, `dial_timeout = "1m"`, 1))
}

func TestDoctorBeforeJoining(t *testing.T) {
	t.Parallel()
	home := filepath.Join(t.TempDir(), "it's new")
	mentions(t, diagnose(t, home, "seed")[0].Remedy, "msssd init")
	harness.Run(t, "", "msssd", "init", "--name", "m1", "--listen", "/ip4/127.0.0.1/tcp/0", "--home", home).Exits(0)
	mentions(t, diagnose(t, home, "group")[0].Remedy, "msssd join")

	failOn(t, os.Chmod(filepath.Join(home, "seed"), 0o644))
	putText(t, filepath.Join(home, "config.toml"), "version = 1\nname = \"m1\"\ncolour = true\n")
	problems := diagnose(t, home, "permissions", "config", "seed", "group")
	mentions(t, problems[1].Detail, "line 3")
	harness.Run(t, "", "sh", "-c", strings.TrimPrefix(problems[0].Remedy, "run: ")).Exits(0)
	diagnose(t, home, "config", "group")

	putText(t, filepath.Join(home, "seed"), "msssd seed v1\n")
	mentions(t, diagnose(t, home, "config", "seed", "group")[1].Remedy, "msssd restore")
}

func TestDoctorInAGroup(t *testing.T) {
	t.Parallel()
	group := harness.Up(t, 3)
	for _, name := range []string{"m1", "m3", "dealer"} {
		waitLongForDials(t, group.Home(name))
	}
	group.Testnet("stop", "m1")
	group.Testnet("start", "m1")
	diagnose(t, group.Home("m1"))
	diagnose(t, group.Home("dealer"))

	group.Testnet("stop", "m3")
	group.Deal("key", "secret", 2)
	mentions(t, diagnose(t, group.Home("m1"), "members")[0].Detail, "m3", "refused")
	mentions(t, group.At("m1", "doctor").Exits(1, "found 1 problem").Stdout, "m3 is unreachable", "-> check that its daemon runs")
	mentions(t, diagnose(t, group.Home("m3"), "daemon", "board")[1].Remedy, "msssd stages")
	group.At("m3", "stages").Exits(0)
	diagnose(t, group.Home("m3"), "daemon")

	// A daemon outlives its config, so the other checks go on.
	group.Configure("m1", "nonsense")
	diagnose(t, group.Home("m1"), "config", "members")
	failOn(t, os.Remove(filepath.Join(group.Home("m2"), "control.sock")))
	diagnose(t, group.Home("m2"), "daemon")

	failOn(t, os.Truncate(filepath.Join(group.Home("m3"), "board.db"), 5000))
	damage := diagnose(t, group.Home("m3"), "database")[0]
	mentions(t, damage.Detail, "board.db")
	mentions(t, damage.Remedy, "msssd join")
}

func TestDoctorChecksTheCredentialsMap(t *testing.T) {
	t.Parallel()
	group := harness.Up(t, 1)
	group.Deal("anyone", "secret", 1)
	group.Deal("ours", "A=b\n", 1, "--bundle", "--allow", "m1")
	group.Deal("theirs", "secret", 1, "--allow", "dealer")
	mapping := func(volume, stage string) string {
		return fmt.Sprintf("[[credentials.map]]\nvolume = %q\nstage = %q\n", volume, stage)
	}
	const key = "key = \"A\"\n"
	for _, name := range []string{"m1", "dealer"} {
		waitLongForDials(t, group.Home(name))
		group.Configure(name, "[credentials]\nsocket = \"credentials.sock\"\n"+mapping("a", "anyone")+mapping("b", "ours")+key)
		diagnose(t, group.Home(name))
	}

	group.Configure("m1", mapping("c", "anyon")+mapping("d", "theirs")+mapping("e", "anyone")+key)
	problems := diagnose(t, group.Home("m1"), "credentials", "credentials", "credentials")
	mentions(t, problems[0].Detail, "anyon ", "no live stage")
	mentions(t, problems[1].Detail, "theirs", "does not allow m1")
	mentions(t, problems[2].Detail, "anyone", "no bundle")
}
