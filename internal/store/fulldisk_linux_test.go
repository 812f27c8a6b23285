package store

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

func TestFullDisk(t *testing.T) {
	dir := os.Getenv(childVariable)
	if dir == "" {
		cmd := child(t, t.TempDir())
		cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		out, err := cmd.CombinedOutput()
		if _, ran := errors.AsType[*exec.ExitError](err); err != nil && !ran && os.Getenv("CI") != "true" {
			t.Skipf("a mount namespace needs root: %v", err)
		} else if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	check(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=1m"))
	ballast := filepath.Join(dir, "ballast")
	fillUp(t, dir,
		func() { check(t, os.WriteFile(ballast, make([]byte, 600<<10), 0o600)) },
		func() { check(t, os.Remove(ballast)) })
}
