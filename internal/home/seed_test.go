package home

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"unicode/utf16"

	"msssd/crypto/keys"
	"msssd/internal/cli/advice"
	"msssd/internal/fault"
)

func given(passphrase string) func() ([]byte, error) {
	return func() ([]byte, error) { return []byte(passphrase), nil }
}

func wantSeed(t *testing.T, h Home, passphrase func() ([]byte, error), want keys.Seed) {
	t.Helper()
	got, err := h.Seed(passphrase)
	check(t, err)
	if got.Paper() != want.Paper() {
		t.Fatal("the home has another seed")
	}
}

// asSaved returns text as editors on several systems would save it.
func asSaved(text string) [][]byte {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	wide := must(binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+crlf))))
	return [][]byte{[]byte(strings.TrimSuffix(text, "\n")), []byte(crlf), []byte("\ufeff" + text + "\n\n"), wide}
}

func TestCreate(t *testing.T) {
	h, seed := Home{filepath.Join(t.TempDir(), "new", "home")}, keys.NewSeed()
	_, err := h.Seed(nil)
	wantInput(t, err, "msssd init")
	_, err = h.Config()
	wantInput(t, err, "msssd init")
	if h.Exists() {
		t.Fatal("exists too early")
	}
	check(t, h.Create(seed, []byte("# first"), nil))
	wantInput(t, h.Create(keys.NewSeed(), []byte("# second"), nil), "never overwritten")
	wantSeed(t, h, func() ([]byte, error) { panic("asked for a plain seed") }, seed)
	if !h.Exists() || must(h.Protected()) || h.ReadOnly() || len(h.CheckPermissions()) > 0 || len(must(os.ReadDir(h.Dir))) != 3 {
		t.Fatal(h.CheckPermissions(), must(os.ReadDir(h.Dir)))
	}

	// As after a crash just before the seed got its name.
	check(t, os.Rename(h.seedPath(), h.path(".seed.tmp-1")))
	check(t, os.Chmod(h.Dir, 0o755))
	check(t, h.Create(keys.NewSeed(), []byte("# third"), nil))
	if string(must(os.ReadFile(h.ConfigPath()))) != "# first" || holds(t, h.Dir, seed.Paper()) || len(h.CheckPermissions()) > 0 {
		t.Fatal("the config was replaced, a leftover stayed, or the home is open")
	}
}

func TestCreateRefusesAFileOrASharedDirectory(t *testing.T) {
	dir := t.TempDir()
	check(t, os.Chmod(dir, 0o777|os.ModeSticky))
	wantInput(t, Home{dir}.Create(keys.NewSeed(), nil, nil), "shared between users")
	check(t, WriteFile(filepath.Join(dir, "file"), nil))
	wantInput(t, Home{filepath.Join(dir, "file")}.Create(keys.NewSeed(), nil, nil), "not a directory")
}

func TestOneOfManyCreatesWins(t *testing.T) {
	h := Home{filepath.Join(t.TempDir(), "home")}
	winners := make(chan keys.Seed, 8)
	var group sync.WaitGroup
	for range cap(winners) {
		group.Go(func() {
			seed := keys.NewSeed()
			if err := h.Create(seed, nil, nil); err == nil {
				winners <- seed
			} else if fault.KindOf(err) != fault.Input {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if len(winners) != 1 {
		t.Fatalf("%d winners", len(winners))
	}
	wantSeed(t, h, nil, <-winners)
}

func TestSetPassphrase(t *testing.T) {
	h, seed := newHome(t)
	wantInput(t, h.SetPassphrase(keys.NewSeed(), nil), "another seed")
	check(t, os.Link(h.seedPath(), h.path(".seed.tmp-1")))
	plain := must(os.Open(h.seedPath()))
	defer plain.Close()

	check(t, h.SetPassphrase(seed, []byte("first")))
	if !must(h.Protected()) || holds(t, h.Dir, seed.Paper()) || len(bytes.Trim(must(io.ReadAll(plain)), "\x00")) > 0 {
		t.Fatal("the plain seed is still on the disk")
	}
	wantSeed(t, h, given("first"), seed)
	for _, wrong := range []string{"First", ""} {
		_, err := h.Seed(given(wrong))
		wantInput(t, err, "wrong passphrase")
	}

	backup := Home{t.TempDir()}
	check(t, os.Link(h.seedPath(), backup.seedPath()))
	check(t, h.SetPassphrase(seed, nil))
	wantSeed(t, h, nil, seed)
	wantSeed(t, backup, given("first"), seed)
}

func TestSeedFilesOfVersion1StillOpen(t *testing.T) {
	plain := string(must(os.ReadFile("testdata/seed-plain")))
	seed := must(keys.ParseSeed(strings.TrimPrefix(plain, "msssd seed v1\n")))
	if string(must(encodeSeed(seed, nil))) != plain {
		t.Fatal("the format changed")
	}
	h := Home{t.TempDir()}
	for _, content := range append(asSaved(plain), asSaved(string(must(os.ReadFile("testdata/seed-protected"))))...) {
		check(t, WriteFile(h.seedPath(), content))
		wantSeed(t, h, given("test"), seed)
	}
}

func TestDamagedSeedIsNamedAndNotShown(t *testing.T) {
	h, seed := newHome(t)
	plain, protected := string(must(encodeSeed(seed, nil))), string(must(encodeSeed(seed, []byte("test"))))
	for content, want := range map[string]string{
		"":                                    "msssd restore",
		seed.Paper():                          "msssd seed v1",
		plain[:len(plain)-4]:                  "is damaged",
		protected[:len(protected)-60]:         "is damaged",
		strings.Replace(plain, "v1", "v2", 1): "format version 2",
		strings.Repeat("x", maxSmallFile+1):   "over the limit",
	} {
		check(t, WriteFile(h.seedPath(), []byte(content)))
		_, err := h.Seed(given("test"))
		if wantInput(t, err, want); strings.Contains(err.Error(), seed.Paper()[7:18]) {
			t.Fatal("the error shows the seed")
		}
	}
}

func TestTheChmodInAnErrorMendsIt(t *testing.T) {
	h, seed := Home{filepath.Join(t.TempDir(), `it's a "$HOME"; *`)}, keys.NewSeed()
	check(t, h.Create(seed, nil, nil))
	check(t, h.ShareSeeds().Put("epoch", []byte("secret")))
	mend := func(err error) {
		t.Helper()
		wantInput(t, err, "run: chmod ")
		_, command, _ := strings.Cut(advice.Explain(err), "run: ")
		check(t, exec.CommandContext(t.Context(), "sh", "-c", command).Run())
	}
	secret := must(h.ShareSeeds().path("epoch"))
	check(t, os.Chmod(h.seedPath(), 0o640))
	_, err := h.Seed(nil)
	mend(err)
	check(t, os.Chmod(h.Dir, 0o777))
	_, err = h.Seed(nil)
	mend(err)
	wantSeed(t, h, nil, seed)
	check(t, os.Chmod(secret, 0o604))
	_, _, err = h.ShareSeeds().Get("epoch")
	mend(err)

	paths := []string{h.Dir, h.seedPath(), h.ConfigPath(), h.ShareSeeds().dir, secret}
	if problems := h.CheckPermissions(); len(problems) > 0 {
		t.Fatal(problems)
	}
	for _, path := range paths {
		check(t, os.Chmod(path, 0o777))
	}
	problems := h.CheckPermissions()
	for _, problem := range problems {
		mend(problem)
	}
	if left := h.CheckPermissions(); len(problems) != len(paths) || len(left) > 0 {
		t.Fatal(problems, left)
	}
}

func TestPassphraseSources(t *testing.T) {
	dir := t.TempDir()
	file := func(name, content string) string {
		check(t, WriteFile(filepath.Join(dir, name), []byte(content)))
		return filepath.Join(dir, name)
	}
	want := func(flag, passphrase string) {
		t.Helper()
		if got, err := Passphrase(flag, given("prompt"))(); err != nil || string(got) != passphrase {
			t.Fatalf("got %q and %v, want %q", got, err, passphrase)
		}
	}
	t.Setenv("MSSSD_PASSPHRASE_FILE", "")
	t.Setenv("CREDENTIALS_DIRECTORY", dir)
	_, err := Passphrase("", nil)()
	wantInput(t, err, "MSSSD_PASSPHRASE_FILE")
	want("", "prompt")
	check(t, os.Chmod(file(credentialName, "credential"), 0o440))
	want("", "credential")
	t.Setenv("MSSSD_PASSPHRASE_FILE", file("variable", "variable"))
	want("", "variable")
	for _, content := range asSaved(" größe \n") {
		want(file("flag", string(content)), " größe ")
	}
	for path, cause := range map[string]string{
		file("empty", "\r\n"):              "is empty",
		file("binary", "caf\xe9"):          "not text",
		filepath.Join(dir, "missing"):      "no such file",
		filepath.Join(dir, credentialName): "chmod 600",
	} {
		_, err := Passphrase(path, given("prompt"))()
		wantInput(t, err, cause)
	}
}

func FuzzFiles(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/seed-plain")))
	f.Add(labelled("group", "bafy"))
	f.Add(encodeSecret("name", []byte("data")))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if seed, err := parseSeedFile(raw); err == nil && must(parseSeedFile(must(encodeSeed(seed, nil)))).Paper() != seed.Paper() {
			t.Fatal("a seed changed")
		}
		if id, err := parseGroup(raw); err == nil && must(parseGroup(labelled("group", id))) != id {
			t.Fatal("a group id changed")
		}
		if data, err := decodeSecret("name", raw); err == nil && !bytes.Equal(encodeSecret("name", data), raw) {
			t.Fatal("a secret has two encodings")
		}
	})
}
