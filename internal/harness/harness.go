// Package harness lets tests drive the built programs as a user would.
package harness

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Patience is how long a test waits for what must happen. It is far above any
// honest need, so that a loaded machine fails nothing.
const Patience = 90 * time.Second

var binDir string

// Main builds the programs, puts them first on PATH, and runs the tests. Call
// it from TestMain. With MSSSD_TEST_BIN set, it uses the programs in that folder.
func Main(m interface{ Run() int }) {
	if binDir = os.Getenv("MSSSD_TEST_BIN"); binDir == "" {
		var err error
		binDir, err = os.MkdirTemp("", "msssd-bin-")
		check(err)
		defer os.RemoveAll(binDir)
		build := exec.Command("go", "build", "-o", binDir+"/", "msssd/cmd/...")
		build.Stderr = os.Stderr
		check(build.Run())
		findModule()
	}
	check(os.Setenv("PATH", binDir+string(os.PathListSeparator)+os.Getenv("PATH")))
	check(os.Unsetenv("MSSSD_HOME"))
	m.Run()
}

func check(err error) {
	if err != nil {
		panic(fmt.Errorf("prepare the programs under test: %w", err))
	}
}

// Program returns the path of one of this module's programs.
func Program(name string) string {
	dependOnSources()
	return filepath.Join(binDir, name)
}

// Need returns the path of an outside program. Without it the test is skipped,
// except in CI, where it fails.
func Need(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		Lacks(t, "the program "+program)
	}
	return path
}

// Lacks skips a test that cannot run here, or fails it in CI.
func Lacks(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must have %s", what)
	}
	t.Skipf("needs %s", what)
}

// Result is how a command ended.
type Result struct {
	Command, Stdout, Stderr string
	Code                    int
	t                       testing.TB
}

// Run runs a command to its end, with stdin as its input.
func Run(t testing.TB, stdin, program string, args ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdin = strings.NewReader(stdin)
	return RunCmd(t, cmd)
}

// RunCmd runs a prepared command to its end.
func RunCmd(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	dependOnSources()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, Patience
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatalf("%s: %v", cmd, err)
	}
	return Result{cmd.String(), stdout.String(), stderr.String(), cmd.ProcessState.ExitCode(), t}
}

// Exits fails the test unless the command ended with this code, and its
// standard error holds every phrase.
func (r Result) Exits(code int, phrases ...string) Result {
	r.t.Helper()
	if r.Code != code {
		r.t.Fatalf("%s: exit code %d, want %d\n%s", r.Command, r.Code, code, r.Stderr)
	}
	for _, phrase := range phrases {
		if !strings.Contains(r.Stderr, phrase) {
			r.t.Fatalf("%s: standard error lacks %q:\n%s", r.Command, phrase, r.Stderr)
		}
	}
	return r
}

// Prints fails the test unless the command succeeded with exactly this output.
func (r Result) Prints(want string) {
	r.t.Helper()
	if r.Exits(0); r.Stdout != want {
		r.t.Fatalf("%s: printed %.200q, want %.200q", r.Command, r.Stdout, want)
	}
}

// JSON decodes the output of a command that succeeded.
func JSON[T any](r Result) T {
	r.t.Helper()
	var value T
	if err := json.Unmarshal([]byte(r.Exits(0).Stdout), &value); err != nil {
		r.t.Fatalf("%s: %v in %.200q", r.Command, err, r.Stdout)
	}
	return value
}

// Eventually polls until holds is true: other processes give no event to wait for.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10*time.Millisecond + time.Since(start)/20) {
		if time.Since(start) > Patience {
			t.Fatalf("still waiting for %s after %s", what, Patience)
		}
	}
}
