package home

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

func TestMain(m *testing.M) {
	workFactor = 4
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(advice.Explain(err), part) {
		t.Fatalf("got error %v, want one with %q", err, part)
	}
}

func wantInput(t *testing.T, err error, part string) {
	t.Helper()
	if wantError(t, err, part); fault.KindOf(err) != fault.Input {
		t.Fatalf("%v has exit code %d", err, fault.KindOf(err))
	}
}

func newHome(t *testing.T) (Home, keys.Seed) {
	h, seed := Home{t.TempDir()}, keys.NewSeed()
	check(t, h.Create(seed, nil, nil))
	return h, seed
}

// holds reports whether any file under dir contains text.
func holds(t *testing.T, dir, text string) (found bool) {
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		found = found || err == nil && !entry.IsDir() && strings.Contains(string(must(os.ReadFile(path))), text)
		return err
	}))
	return found
}

func TestLocate(t *testing.T) {
	t.Setenv("HOME", "/user")
	for _, c := range []struct{ flag, variable, state, want string }{
		{"a/../b", "/variable", "/state", filepath.Join(must(os.Getwd()), "b")},
		{"", "/variable", "/state", "/variable"},
		{"", "", "/state", "/state/msssd"},
		{"", "", "relative", "/user/.local/state/msssd"},
	} {
		t.Setenv("MSSSD_HOME", c.variable)
		t.Setenv("XDG_STATE_HOME", c.state)
		if got := must(Locate(c.flag)).Dir; got != c.want {
			t.Errorf("%v: got %s", c, got)
		}
	}
	t.Setenv("HOME", "")
	_, err := Locate("")
	wantInput(t, err, "--home")
}

func TestGroup(t *testing.T) {
	h, _ := newHome(t)
	if _, joined, err := h.Group(); joined || err != nil {
		t.Fatal(joined, err)
	}
	wantError(t, h.SetGroup("two\nlines"), "not a group id")
	check(t, h.SetGroup("bafy1"))
	if id, joined, err := h.Group(); id != "bafy1" || !joined || err != nil || !holds(t, h.Dir, "msssd group v1\nbafy1\n") {
		t.Fatal(id, joined, err)
	}
	for content, want := range map[string]string{"": "msssd join", "msssd group v1\n": "no group id", "msssd group v7\nx": "version 7"} {
		check(t, WriteFile(h.groupPath(), []byte(content)))
		_, _, err := h.Group()
		wantError(t, err, want)
	}
}

func TestWriteFile(t *testing.T) {
	dir := t.TempDir()
	path, pipe := filepath.Join(dir, strings.Repeat("n", 255)), filepath.Join(dir, "pipe")
	check(t, os.WriteFile(path, []byte("old and longer"), 0o644))
	check(t, WriteFile(path, []byte("new")))
	if string(must(os.ReadFile(path))) != "new" || must(os.Stat(path)).Mode() != 0o600 || len(must(os.ReadDir(dir))) != 1 {
		t.Fatal("wrong content or mode, or a temporary file stayed")
	}
	check(t, unix.Mkfifo(pipe, 0o600))
	wantInput(t, WriteFile(pipe, nil), "regular file")
	_, err := readSmall(pipe, true)
	wantInput(t, err, "regular file")
	wantError(t, WriteFile(filepath.Join(dir, "none", "file"), nil), "none/file: no such file")
}

func TestSecrets(t *testing.T) {
	h, _ := newHome(t)
	s := h.ShareSeeds()
	want := func(name, value string) {
		t.Helper()
		if data, found, err := s.Get(name); err != nil || found != (value != "") || string(data) != value {
			t.Fatalf("%s: %q, %v, %v", name, data, found, err)
		}
	}
	want("a", "")
	check(t, errors.Join(s.Erase("a"), s.EraseAll()))
	for _, name := range []string{"", "../seed", ".hidden", "a/b"} {
		wantError(t, s.Put(name, nil), "cannot name")
		wantError(t, s.Erase(name), "cannot name")
	}
	for _, name := range []string{"b", "a", "c"} {
		check(t, s.Put(name, []byte("secret-"+name)))
		check(t, os.WriteFile(filepath.Join(s.dir, "."+name+".tmp-1"), []byte("secret-"+name), 0o600))
	}
	check(t, h.ReplyKeys().Put("a", []byte("reply")))
	want("a", "secret-a")
	if names := must(s.Names()); !slices.Equal(names, []string{"a", "b", "c"}) {
		t.Fatal(names)
	}

	old := must(os.Open(must(s.path("a"))))
	defer old.Close()
	check(t, s.Erase("a"))
	want("a", "")
	want("b", "secret-b")
	zeros := must(io.ReadAll(old))
	if holds(t, h.Dir, "secret-a") || len(zeros) == 0 || len(bytes.Trim(zeros, "\x00")) > 0 {
		t.Fatal("the erased bytes are still on the disk")
	}
	check(t, WriteFile(must(s.path("c")), zeros))
	want("c", "")

	check(t, os.Rename(must(s.path("b")), must(s.path("d"))))
	_, _, err := s.Get("d")
	wantError(t, err, "renamed")
	check(t, WriteFile(must(s.path("e")), []byte("\xa1\x61v\x02")))
	_, _, err = s.Get("e")
	wantError(t, err, "version 2")
	check(t, os.Symlink(must(h.ReplyKeys().path("a")), must(s.path("link"))))
	_, _, err = s.Get("link")
	wantError(t, err, "not a regular file")

	check(t, s.EraseAll())
	if len(must(os.ReadDir(s.dir))) > 0 || !holds(t, h.Dir, "reply") {
		t.Fatal("EraseAll erased too little or too much")
	}
}

func TestSecretFormatIsPinned(t *testing.T) {
	const want = "a36176016373756d5820" + "d56cc4febd662d0b4b4188c15ccc62bd5a70fe86c0226d9e4050a4ee0f7370b1" + "64646174614101"
	if got := hex.EncodeToString(encodeSecret("a", []byte{1})); got != want {
		t.Fatal(got)
	}
}

func TestLocks(t *testing.T) {
	h, _ := newHome(t)
	for _, take := range []func() (*Lock, error){h.TryLock, h.LockDaemon} {
		lock := must(take())
		if _, err := take(); !errors.Is(err, ErrLocked) {
			t.Fatalf("taken twice: %v", err)
		}
		// A child that outlives the holder must not keep the lock.
		child := exec.CommandContext(t.Context(), "cat")
		input, output := must(child.StdinPipe()), must(child.StdoutPipe())
		check(t, child.Start())
		must(input.Write([]byte("x")))
		must(output.Read(make([]byte, 1)))
		check(t, unix.Close(lock.fd))
		lock = must(take())
		check(t, errors.Join(input.Close(), child.Wait()))
		lock.Unlock()
		lock.Unlock()
		must(take()).Unlock()
	}
	_, err := Home{filepath.Join(h.Dir, "none")}.TryLock()
	wantInput(t, err, "msssd init")
}

func TestProbesAreNotDaemons(t *testing.T) {
	h, _ := newHome(t)
	probe := must(h.lock(h.daemonLockPath(), 0, unix.LOCK_SH))
	defer must(h.TryLock()).Unlock()
	if h.DaemonLocked() {
		t.Fatal("a probe or a command counts as a daemon")
	}
	go probe.Unlock()
	lock := must(h.LockDaemon())
	if !h.DaemonLocked() {
		t.Fatal("the daemon is not seen")
	}
	if lock.Unlock(); h.DaemonLocked() {
		t.Fatal("the daemon is still seen")
	}
}
