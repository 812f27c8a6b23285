//go:build integration

package integration

import (
	"bytes"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
)

// recipe returns the one indented block of docs/integrations.md that holds phrase.
func recipe(t *testing.T, phrase string) string {
	t.Helper()
	return recipeOf(t, "integrations.md", phrase)
}

func recipeOf(t *testing.T, page, phrase string) string {
	t.Helper()
	var found []string
	var block strings.Builder
	for line := range strings.Lines(contentOf(t, "../../docs/"+page) + "end\n") {
		if code, ok := strings.CutPrefix(line, "    "); ok || line == "\n" {
			block.WriteString(code)
			continue
		}
		if strings.Contains(block.String(), phrase) {
			found = append(found, block.String())
		}
		block.Reset()
	}
	if len(found) != 1 {
		t.Fatalf("%d recipes hold %q, want 1", len(found), phrase)
	}
	return found[0]
}

func contentOf(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// An office is what the recipes assume: three members, a client named ops with no
// daemon, and a directory to work in.
type office struct {
	*harness.Net
	t   *testing.T
	dir string
	env []string
}

func newOffice(t *testing.T) *office {
	t.Helper()
	// Not TempDir, whose paths are too long for a socket.
	dir, err := os.MkdirTemp("/tmp", "msssd-") //nolint:usetesting
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	// The programs get none of the caller's keys, tokens or proxies.
	o := &office{harness.Up(t, 3), t, dir, []string{"PATH=" + dir + ":" + os.Getenv("PATH"), "HOME=" + dir}}
	o.At("ops", "init", "--name", "ops", "--listen", "/ip4/127.0.0.1/tcp/0").Exits(0)
	o.Pipe(o.At("ops", "card").Exits(0).Stdout, "dealer", "dealer", "client", "add", "-").Exits(0)
	o.Pipe("y\n", "ops", "join", o.write("board.car", o.At("dealer", "board", "export", "-").Exits(0).Stdout)).Exits(0)
	return o
}

func (o *office) path(name string) string { return filepath.Join(o.dir, name) }

// write makes a file, which may be a script, and returns its path.
func (o *office) write(name, content string) string {
	o.t.Helper()
	// A child that is being forked would hold the file open, and make it too busy to run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := os.WriteFile(o.path(name), []byte(content), 0o700); err != nil {
		o.t.Fatal(err)
	}
	return o.path(name)
}

// command prepares a script for a node, in a session with no terminal.
func (o *office) command(node, script string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(o.t.Context(), harness.Patience)
	o.t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, "sh", "-ec", script)
	cmd.Dir, cmd.Env = o.dir, append([]string{"MSSSD_HOME=" + o.Home(node)}, o.env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd
}

func (o *office) sh(node, script string) harness.Result {
	o.t.Helper()
	return harness.RunCmd(o.t, o.command(node, script))
}

// follow runs the recipe that holds phrase.
func (o *office) follow(node, phrase string) harness.Result {
	o.t.Helper()
	return o.sh(node, recipe(o.t, phrase))
}

// rounds counts the rounds on a stage that reached any member.
func (o *office) rounds(stage string) int {
	o.t.Helper()
	seen := map[string]bool{}
	for _, member := range []string{"m1", "m2", "m3"} {
		for _, entry := range harness.JSON[[]api.AuditEntry](o.At(member, "audit", "--json", "--stage", stage)) {
			seen[entry.Round] = true
		}
	}
	return len(seen)
}

// approve waits until a request for stage is pending at each member, and approves it there.
func (o *office) approve(stage string, members ...string) (request api.Request) {
	o.t.Helper()
	for _, member := range members {
		harness.Eventually(o.t, "a request for "+stage+" at "+member, func() bool {
			for _, request = range harness.JSON[[]api.Request](o.At(member, "requests", "--json")) {
				if request.Stage == stage && request.State == "pending" {
					return true
				}
			}
			return false
		})
		o.At(member, "approve", request.ID).Exits(0)
	}
	return request
}

// A job is a script in the background, which ends with its test.
type job struct {
	*exec.Cmd
	t      *testing.T
	stdout bytes.Buffer
	wait   func() error

	mu     sync.Mutex
	output strings.Builder // both streams
}

// start runs a script in the background, at the client.
func (o *office) start(script string) *job {
	o.t.Helper()
	j := &job{Cmd: o.command("ops", script), t: o.t}
	j.Stdout, j.Stderr, j.wait = io.MultiWriter(&j.stdout, j), j, sync.OnceValue(j.Wait)
	if err := j.Start(); err != nil {
		o.t.Fatal(err)
	}
	o.t.Cleanup(func() {
		if _ = j.wait(); o.t.Failed() {
			o.t.Logf("%s:\n%s", script, j.shown())
		}
	})
	return j
}

func (j *job) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.output.Write(p)
}

func (j *job) shown() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.output.String()
}

func (j *job) shows(phrase string) {
	j.t.Helper()
	harness.Eventually(j.t, phrase, func() bool { return strings.Contains(j.shown(), phrase) })
}

func (j *job) prints(want string) {
	j.t.Helper()
	if err := j.wait(); err != nil || j.stdout.String() != want {
		j.t.Fatalf("printed %q and ended with %v, want %q", j.stdout.String(), err, want)
	}
}

func (j *job) signal(signal syscall.Signal) {
	j.t.Helper()
	if err := j.Process.Signal(signal); err != nil {
		j.t.Fatal(err)
	}
}

// part runs a subtest on the same nodes.
func (o *office) part(name string, test func(*testing.T, *office)) {
	o.t.Run(name, func(t *testing.T) { test(t, &office{o.For(t), t, o.dir, o.env}) })
}
