package cli

import (
	"errors"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"msssd": func() { os.Exit(Main()) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("LOOP", "--listen=/ip4/127.0.0.1/tcp/0")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			// A script that fails must not leave daemons behind.
			env.Defer(func() { _ = exec.Command("msssd", "testnet", "down", "--dir", env.WorkDir+"/net").Run() })
			return nil
		},
		Condition: func(name string) (bool, error) {
			info, ok := debug.ReadBuildInfo()
			if name != "race" || !ok {
				return false, errors.New("unknown condition")
			}
			return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}), nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "mode": mode, "capture": capture},
	})
}

// exits CODE ARG... runs msssd and checks its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	got := 0
	err := ts.Exec("msssd", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit code %d, want %s", got, args[0])
	}
}

// mode FILE OCTAL checks a file's permissions.
func mode(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[0]))
	ts.Check(err)
	if got := strconv.FormatUint(uint64(info.Mode().Perm()), 8); got != args[1] {
		ts.Fatalf("%s has mode %s", args[0], got)
	}
}

// capture VAR FIELD sets VAR to the first value of a field in the last JSON output.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	_, rest, found := strings.Cut(ts.ReadFile("stdout"), `"`+args[1]+`": `)
	if !found {
		ts.Fatalf("no field %s", args[1])
	}
	value, _, _ := strings.Cut(rest, "\n")
	ts.Setenv(args[0], strings.Trim(value, `",`))
}
