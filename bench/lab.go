package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// secret is what every stage and every peer's ciphertext holds.
const secret = "0123456789abcdef0123456789abcdef"

// lab is the directory and the built program of one run.
type lab struct {
	ctx      context.Context
	dir      string
	program  string
	cleanups []func() error
}

func newLab(ctx context.Context) (*lab, error) {
	dir, err := os.MkdirTemp("", "msssd-bench-")
	if err != nil {
		return nil, err
	}
	l := &lab{ctx: ctx, dir: dir, program: filepath.Join(dir, "msssd")}
	// Static, as the released binaries are.
	if _, err := l.run("", "env", "CGO_ENABLED=0", "go", "build", "-o", l.program, "./cmd/msssd"); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return l, nil
}

// run returns the standard output of a command that must succeed.
func (l *lab) run(stdin, program string, args ...string) (string, error) {
	cmd := exec.CommandContext(l.ctx, program, args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if stdin != "" {
		cmd.Stdin = strings.NewReader(stdin)
	}
	if err := cmd.Run(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, stderr.Bytes())
	}
	return stdout.String(), nil
}

// later runs cleanup at the end of the part.
func (l *lab) later(cleanup func() error) { l.cleanups = append(l.cleanups, cleanup) }

func (l *lab) tidy() (err error) {
	for _, cleanup := range slices.Backward(l.cleanups) {
		err = errors.Join(err, cleanup())
	}
	l.cleanups = nil
	return err
}

// A job is work to time. It returns how long the part that counts took.
type job func() (time.Duration, error)

func whole(work func() error) job {
	return func() (time.Duration, error) {
		start := time.Now()
		err := work()
		return time.Since(start), err
	}
}

func yieldsSecret(output string, err error) error {
	if err == nil && output != secret {
		return errors.New("a wrong secret came back")
	}
	return err
}

// medians runs the jobs in turn, so that all meet the same load, and returns
// the median of each. The first turn only warms up.
func medians(turns int, jobs ...job) ([]time.Duration, error) {
	samples := make([][]time.Duration, len(jobs))
	for range turns + 1 {
		for i, j := range jobs {
			took, err := j()
			if err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], took)
			// Members beyond the threshold are still at work when a recovery returns.
			time.Sleep(20 * time.Millisecond)
		}
	}
	result := make([]time.Duration, len(jobs))
	for i, times := range samples {
		result[i] = slices.Sorted(slices.Values(times[1:]))[turns/2]
	}
	return result, nil
}

func ms(d time.Duration) string {
	if d >= time.Second {
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
	return fmt.Sprintf("%.1f ms", d.Seconds()*1e3)
}

func ratio(x, y time.Duration) string { return fmt.Sprintf("%.2f×", float64(x)/float64(y)) }

// until polls for what another process must bring about.
func (l *lab) until(holds func() (bool, error)) error {
	for start := time.Now(); time.Since(start) < 2*time.Minute; time.Sleep(time.Millisecond + time.Since(start)/50) {
		if done, err := holds(); done || err != nil || l.ctx.Err() != nil {
			return errors.Join(err, l.ctx.Err())
		}
	}
	return errors.New("gave up after two minutes")
}
