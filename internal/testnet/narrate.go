package testnet

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// demo runs steps and shows them. After the first error, every step does nothing.
type demo struct {
	ctx     context.Context
	out     io.Writer
	net     *Net
	secrets map[string][]byte
	scenes  int
	err     error
}

func (d *demo) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *demo) say(format string, args ...any) {
	if d.err == nil {
		_, d.err = fmt.Fprintf(d.out, format+"\n", args...)
	}
}

func (d *demo) scene(title, story string) {
	d.scenes++
	d.say("\n== %d. %s\n%s\n", d.scenes, title, story)
}

func (d *demo) show(output []byte) {
	for line := range strings.Lines(string(output)) {
		d.say("    %s", strings.TrimSuffix(line, "\n"))
	}
}

func (d *demo) checked(format string, args ...any) { d.say("    ok: "+format, args...) }

func (d *demo) expect(holds bool, format string, args ...any) {
	if !holds {
		d.fail(fmt.Errorf("it is not true that "+format, args...))
	}
	d.checked(format, args...)
}

// do shows a testnet command, and runs it in this process, which owns the daemons.
func (d *demo) do(command string, run func() error) {
	if d.say("$ msssd %s", command); d.err == nil {
		d.err = run()
	}
}

// A step is a command that has started.
type step struct {
	cmd            *exec.Cmd // nil once it has ended, or if it never began
	stdout, stderr bytes.Buffer
}

func (d *demo) command(name string, args ...string) *exec.Cmd {
	program, err := os.Executable()
	d.fail(err)
	home, err := filepath.Abs(d.net.home(name).Dir)
	d.fail(err)
	cmd := exec.CommandContext(d.ctx, program, append([]string{"--home", home}, args...)...)
	cmd.Dir = d.net.dir
	return cmd
}

func (d *demo) begin(stdin []byte, name string, args ...string) *step {
	shown := slices.Clone(args)
	for i, arg := range shown {
		if strings.Contains(arg, " ") {
			shown[i] = strconv.Quote(arg)
		}
	}
	if stdin != nil {
		shown = append(shown, "< secret")
	}
	d.say("$ msssd --home %s %s", name, strings.Join(shown, " "))
	s, cmd := new(step), d.command(name, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &s.stdout, &s.stderr
	if d.err == nil {
		if d.err = cmd.Start(); d.err == nil {
			s.cmd = cmd
		}
	}
	return s
}

func (s *step) abandon() {
	if s.cmd != nil {
		_, _ = s.cmd.Process.Kill(), s.cmd.Wait()
		s.cmd = nil
	}
}

// finish checks the exit code, shows standard error and returns standard output.
func (d *demo) finish(s *step, want int) []byte {
	if d.err != nil {
		s.abandon()
		return nil
	}
	_ = s.cmd.Wait() // judged by its exit code
	got := s.cmd.ProcessState.ExitCode()
	s.cmd = nil
	if d.show(s.stderr.Bytes()); got != want {
		d.fail(fmt.Errorf("the last command's exit code was %d, not %d", got, want))
	}
	return s.stdout.Bytes()
}

// run is for commands whose output is no secret.
func (d *demo) run(want int, name string, args ...string) []byte {
	output := d.finish(d.begin(nil, name, args...), want)
	d.show(output)
	return output
}

// list runs a report without showing it.
func list[T any](d *demo, name, report string) (items []T) {
	if d.err != nil {
		return nil
	}
	output, err := d.command(name, report, "--json").Output()
	if err == nil {
		err = json.Unmarshal(output, &items)
	}
	if err != nil {
		d.fail(fmt.Errorf("%s at %s: %w", report, name, err))
	}
	return items
}

// await returns the first item of a report that matches, once there is one.
func await[T any](d *demo, name, report string, matches func(T) bool) (found T) {
	err := poll(d.ctx, time.Minute, func() (bool, error) {
		items := list[T](d, name, report)
		i := slices.IndexFunc(items, matches)
		if i >= 0 {
			found = items[i]
		}
		return i >= 0, d.err
	})
	if err != nil {
		d.fail(fmt.Errorf("waiting for %s at %s: %w", report, name, err))
	}
	return found
}
