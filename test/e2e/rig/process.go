package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"msssd/internal/harness"
)

// Process is a command that runs beside the test, and ends with it.
type Process struct {
	cmd            *exec.Cmd
	stdout, stderr string // paths
	exited         chan struct{}
	t              *testing.T
}

// Start starts a command.
func (n Node) Start(line string, whole ...string) *Process {
	n.t.Helper()
	dir := n.t.TempDir()
	p := &Process{
		cmd:    exec.Command(n.program, n.args(line, whole)...),
		stdout: filepath.Join(dir, "stdout"), stderr: filepath.Join(dir, "stderr"), exited: make(chan struct{}), t: n.t,
	}
	stdout, err := os.Create(p.stdout)
	Check(n.t, err)
	defer stdout.Close()
	stderr, err := os.Create(p.stderr)
	Check(n.t, err)
	defer stderr.Close()
	p.cmd.Stdout, p.cmd.Stderr = stdout, stderr
	Check(n.t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	n.t.Cleanup(func() {
		p.Signal(os.Kill)
		<-p.exited
	})
	return p
}

// Serve starts the home's daemon, and returns once it takes commands.
func (n Node) Serve(flags ...string) *Process {
	n.t.Helper()
	p := n.Start("run", flags...)
	p.Await("taking commands")
	return p
}

// Signal signals the process, unless it has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// Output returns what the process has printed so far.
func (p *Process) Output() string { return Read(p.t, p.stdout) }

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Await waits until one line of standard error holds all the phrases, and returns it.
func (p *Process) Await(phrases ...string) (found string) {
	p.t.Helper()
	harness.Eventually(p.t, p.cmd.String()+" to say "+strings.Join(phrases, " and "), func() bool {
		running, said := p.Running(), Read(p.t, p.stderr)
		if found = Line(said, phrases...); found == "" && !running {
			p.t.Fatalf("%s ended with no line of %q:\n%s", p.cmd, phrases, said)
		}
		return found != ""
	})
	return found
}

// Wait waits for the end. A process that a signal killed has the code -1.
func (p *Process) Wait() Outcome {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(harness.Patience):
		p.t.Fatalf("%s does not end:\n%s", p.cmd, Read(p.t, p.stderr))
	}
	return Outcome{Read(p.t, p.stdout), Read(p.t, p.stderr), p.cmd.ProcessState.ExitCode()}
}

// Outcome is how a Process ended.
type Outcome struct {
	Stdout, Stderr string
	Code           int
}

// Prints waits for the process to succeed with exactly this output.
func (p *Process) Prints(want string) {
	p.t.Helper()
	if end := p.Wait(); end.Code != 0 || end.Stdout != want {
		p.t.Fatalf("%s: exit code %d and %.200q, want 0 and %.200q\n%s", p.cmd, end.Code, end.Stdout, want, end.Stderr)
	}
}

// Fails waits for the process to end with this code, no output, and a line that holds the phrases.
func (p *Process) Fails(code int, phrases ...string) {
	p.t.Helper()
	if end := p.Wait(); end.Code != code || end.Stdout != "" || Line(end.Stderr, phrases...) == "" {
		p.t.Fatalf("%s: exit code %d and %.200q, want %d, no output and %q\n%s", p.cmd, end.Code, end.Stdout, code, phrases, end.Stderr)
	}
}

// Line returns the first whole line of text that holds all the phrases, or nothing.
func Line(text string, phrases ...string) string {
	for line := range strings.Lines(text) {
		holds := strings.HasSuffix(line, "\n")
		for _, phrase := range phrases {
			holds = holds && strings.Contains(line, phrase)
		}
		if holds {
			return line
		}
	}
	return ""
}
