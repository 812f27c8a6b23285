//go:build boot && linux

// Package boot starts real guests, with the built package and systemd as PID 1.
// The tests run in namespaces of their own, so no guest can reach a real network,
// and no mount or process outlives them.
package boot

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"msssd/internal/harness"
)

// What the outer process, which has the network, prepares for the inner one.
const (
	systemVariable  = "MSSSD_BOOT_SYSTEM"
	packageVariable = "MSSSD_BOOT_PACKAGE"
)

func TestMain(m *testing.M) {
	switch {
	case lacking() != "":
		m.Run()
	case os.Getenv(systemVariable) != "":
		// The machine's /proc shows other process ids.
		must(syscall.Mount("proc", "/proc", "proc", 0, ""))
		must(makeLAN())
		harness.Main(m)
	default:
		code, err := prepareAndRun()
		must(err)
		os.Exit(code)
	}
}

func must(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "prepare the guests:", err)
		os.Exit(1)
	}
}

func lacking() string {
	if os.Geteuid() != 0 || runtime.GOARCH != "amd64" {
		return "root on amd64"
	}
	for _, program := range []string{"qemu-system-x86_64", "mmdebstrap", "apt-get", "cryptsetup", "dnsmasq", "ip", "mke2fs", "unshare"} {
		if _, err := exec.LookPath(program); err != nil {
			return "the program " + program
		}
	}
	return ""
}

func prepareAndRun() (code int, err error) {
	work, err := os.MkdirTemp("", "msssd-boot-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(work)

	built := make(chan error)
	go func() {
		built <- run("env", "DIST="+work, "VERSION=1", "GOFLAGS="+os.Getenv("GOFLAGS"), "../../packaging/build.sh", "linux/amd64")
	}()
	system, err := debianSystem()
	if err = cmp.Or(<-built, err); err != nil {
		return 0, err
	}

	inner := exec.Command("/proc/self/exe", os.Args[1:]...)
	inner.Stdout, inner.Stderr = os.Stdout, os.Stderr
	inner.Env = append(os.Environ(), systemVariable+"="+system, packageVariable+"="+filepath.Join(work, "msssd_1_amd64.deb"),
		"MSSSD_TEST_BIN="+filepath.Join(work, "msssd_1_linux_amd64"), "TMPDIR="+work)
	// The signal comes when the thread that started the child ends.
	runtime.LockOSThread()
	inner.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL,
	}
	err = inner.Run()
	if exit, exited := errors.AsType[*exec.ExitError](err); exited {
		return exit.ExitCode(), nil
	}
	return 0, err
}

func run(program string, args ...string) error {
	cmd := exec.Command(program, args...)
	if said, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, said)
	}
	return nil
}

// long marks a test that CI has no time for.
func long(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("runs without -short")
	}
}
