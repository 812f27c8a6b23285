package home

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"msssd/crypto/keys"
)

// inChild reports whether this is the test's own process. If not, it runs one.
func inChild(t *testing.T, unshare uintptr) (dir string, ok bool) {
	const variable = "HOME_TEST_CHILD"
	if dir, ok = os.LookupEnv(variable); ok {
		return dir, true
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"="+t.TempDir(), "GORACE=atexit_sleep_ms=0")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unshare}
	switch out, err := cmd.CombinedOutput(); {
	case errors.Is(err, unix.EPERM) && os.Getenv("CI") != "true":
		t.Skip("a mount namespace needs root")
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	}
	return "", false
}

func TestFullThenReadOnlyDisk(t *testing.T) {
	dir, ok := inChild(t, unix.CLONE_NEWNS)
	if !ok {
		return
	}
	check(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=1m,mode=700"))
	h, seed := Home{dir}, keys.NewSeed()
	fill := func() { wantError(t, os.WriteFile(h.path("ballast"), make([]byte, 2<<20), 0o600), "no space") }
	fill()
	wantError(t, h.Create(seed, []byte("# config"), nil), "Make room")
	check(t, os.Remove(h.path("ballast")))
	check(t, h.Create(seed, []byte("# config"), nil))
	check(t, h.ShareSeeds().Put("epoch", []byte("share seed")))
	fill()
	wantError(t, h.SetPassphrase(seed, []byte("test")), "Make room")
	wantSeed(t, h, nil, seed)
	check(t, h.ShareSeeds().EraseAll())
	if holds(t, dir, "share seed") || h.ReadOnly() {
		t.Fatal("a full disk kept a secret, or counts as read-only")
	}

	check(t, unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	if !h.ReadOnly() {
		t.Fatal("the home counts as writable")
	}
	wantSeed(t, h, nil, seed)
	must(h.TryLock()).Unlock()
	must(h.LockDaemon()).Unlock()
	check(t, h.ReplyKeys().Erase("absent"))
	wantError(t, h.ReplyKeys().Put("round", nil), "read-only file system")
}

func TestDisableCoreDumps(t *testing.T) {
	if _, ok := inChild(t, 0); !ok {
		return
	}
	var limit unix.Rlimit
	check(t, unix.Getrlimit(unix.RLIMIT_CORE, &limit))
	check(t, unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{Cur: limit.Max, Max: limit.Max}))
	check(t, DisableCoreDumps())
	check(t, unix.Getrlimit(unix.RLIMIT_CORE, &limit))
	if dumpable := must(unix.PrctlRetInt(unix.PR_GET_DUMPABLE, 0, 0, 0, 0)); limit.Cur != 0 || dumpable != 0 {
		t.Fatalf("limit %d, dumpable %d", limit.Cur, dumpable)
	}
}
