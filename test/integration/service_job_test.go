//go:build integration

package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"msssd/internal/harness"
)

// A backgroundJob is a process that ends with its test at the latest.
type backgroundJob struct {
	t    *testing.T
	cmd  *exec.Cmd
	dir  string
	done chan struct{}
}

func startJob(t *testing.T, env []string, program string, args ...string) *backgroundJob {
	t.Helper()
	j := &backgroundJob{t, exec.Command(program, args...), t.TempDir(), make(chan struct{})}
	create := func(name string) *os.File {
		file, err := os.Create(filepath.Join(j.dir, name))
		failOn(t, err)
		t.Cleanup(func() { file.Close() })
		return file
	}
	j.cmd.Env, j.cmd.Stdout, j.cmd.Stderr = append(os.Environ(), env...), create("stdout"), create("stderr")
	j.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	failOn(t, j.cmd.Start())
	go func() { _ = j.cmd.Wait(); close(j.done) }()
	t.Cleanup(func() {
		if !j.ended() {
			_ = syscall.Kill(-j.cmd.Process.Pid, syscall.SIGKILL)
			<-j.done
		}
		if t.Failed() {
			t.Logf("%s:\n%.6000s", j.cmd, j.stderr())
		}
	})
	return j
}

func (j *backgroundJob) stdout() string { return textOf(j.t, filepath.Join(j.dir, "stdout")) }
func (j *backgroundJob) stderr() string { return textOf(j.t, filepath.Join(j.dir, "stderr")) }

func (j *backgroundJob) ended() bool {
	select {
	case <-j.done:
		return true
	default:
		return false
	}
}

// wait returns the exit code.
func (j *backgroundJob) wait() int {
	j.t.Helper()
	harness.Eventually(j.t, "the end of "+j.cmd.String(), j.ended)
	return j.cmd.ProcessState.ExitCode()
}

func (j *backgroundJob) stop() {
	j.t.Helper()
	failOn(j.t, j.cmd.Process.Signal(syscall.SIGTERM))
	if code := j.wait(); code != 0 {
		j.t.Fatalf("%s exited %d", j.cmd, code)
	}
}

func failOn(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	failOn(t, err)
	return string(data)
}

func putText(t *testing.T, path, text string) {
	t.Helper()
	failOn(t, os.WriteFile(path, []byte(text), 0o600))
}
