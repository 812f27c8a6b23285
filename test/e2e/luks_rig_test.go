package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"msssd/internal/harness"
	"msssd/internal/luks"
	"msssd/test/e2e/rig"
)

const diskPassphrase = "the installer's passphrase"

var quickKDF = []string{"--pbkdf", "pbkdf2", "--pbkdf-force-iterations", "1000"}

// disk is a LUKS2 image whose slot 0 has diskPassphrase.
type disk struct {
	t             *testing.T
	path, keyFile string
}

// newDisk has the default room for JSON, and room for seven slots.
func newDisk(t *testing.T, flags ...string) disk {
	t.Helper()
	d := disk{t, rig.File(t, "disk.img", ""), rig.File(t, "passphrase", diskPassphrase)}
	rig.Check(t, os.Truncate(d.path, 3<<20))
	d.cryptsetup("", slices.Concat([]string{"luksFormat", "-q", "--type", "luks2", "--offset", "4096", "--key-file", d.keyFile}, quickKDF, flags)...).Exits(0)
	return d
}

func (d disk) copy(t *testing.T) disk {
	return disk{t, rig.File(t, "copy.img", rig.Read(t, d.path)), d.keyFile}
}

// cryptsetup puts the image after the action, which is one word or "token" and another.
func (d disk) cryptsetup(stdin string, args ...string) harness.Result {
	d.t.Helper()
	at := 1
	if args[0] == "token" {
		at = 2
	}
	return harness.Run(d.t, stdin, harness.Need(d.t, "cryptsetup"), slices.Insert(args, at, d.path)...)
}

func (d disk) addKey(slot int, key string, flags ...string) {
	d.t.Helper()
	d.cryptsetup("", slices.Concat([]string{"luksAddKey", rig.File(d.t, "new", key), "-q", "--key-slot", strconv.Itoa(slot), "--key-file", d.keyFile}, quickKDF, flags)...).Exits(0)
}

func (d disk) opens(key string) bool {
	return d.cryptsetup(key, "open", "--test-passphrase", "--key-file", "-").Code == 0
}

type diskHeader struct {
	Slots  map[int]json.RawMessage `json:"keyslots"`
	Tokens map[int]json.RawMessage `json:"tokens"`
}

func (d disk) header() diskHeader {
	d.t.Helper()
	return harness.JSON[diskHeader](d.cryptsetup("", "luksDump", "--dump-json-metadata"))
}

// has fails unless the header holds just these slots, and this many tokens.
func (d disk) has(tokens int, slots ...int) {
	d.t.Helper()
	h := d.header()
	equal(d.t, "slots", slices.Sorted(maps.Keys(h.Slots)), slots)
	equal(d.t, "tokens", len(h.Tokens), tokens)
}

// unchangedBy fails if a single byte of the image differs afterwards.
func (d disk) unchangedBy(do func()) {
	d.t.Helper()
	before := rig.Read(d.t, d.path)
	if do(); rig.Read(d.t, d.path) != before {
		d.t.Fatal("the image was changed")
	}
}

func (d disk) list(n rig.Node) []luks.Binding {
	d.t.Helper()
	return harness.JSON[[]luks.Binding](n.Run("luks list --json", d.path))
}

// bind runs the command with the passphrase.
func (d disk) bind(n rig.Node, flags string) harness.Result {
	d.t.Helper()
	return n.Run("luks bind "+flags, d.path, "--key-file", d.keyFile)
}

func (d disk) key(n rig.Node) string {
	d.t.Helper()
	return n.Do("luks key", d.path).Stdout
}

// A shim stands before the real cryptsetup. It notes each run's arguments and environment,
// and at one run does what the test says.
type shim struct {
	t   *testing.T
	dir string
}

const everyStep = -1

// newShim runs script at run number at, with the real program in $real. Unless it exits, that is run next.
func newShim(t *testing.T, at int, script string) shim {
	s := shim{t, t.TempDir()}
	rig.Write(t, filepath.Join(s.dir, "count"), "0\n")
	rig.Check(t, os.WriteFile(filepath.Join(s.dir, "cryptsetup"), fmt.Appendf(nil, `#!/bin/sh
dir=${0%%/*} real=%s
read n <"$dir/count"; n=$((n + 1)); echo $n >"$dir/count"
{ echo "$@"; export -p; } >>"$dir/seen"
if [ $n = %[2]d ] || [ %[2]d = -1 ]; then
%[3]s
fi
exec "$real" "$@"
`, harness.Need(t, "cryptsetup"), at, script), 0o700))
	return s
}

func (s shim) command(n rig.Node, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), harness.Program("msssd"), append([]string{"--home", n.Home, "luks"}, args...)...)
	cmd.Env = append(os.Environ(), "PATH="+s.dir+":"+os.Getenv("PATH"))
	return cmd
}

func (s shim) run(n rig.Node, args ...string) harness.Result {
	s.t.Helper()
	return harness.RunCmd(s.t, s.command(n, args...))
}

func (s shim) seen() string { return rig.Read(s.t, filepath.Join(s.dir, "seen")) }

// fleet has the members m1 to mN, a client web1, and a safe for disks that any two of m1 to m3 open.
func fleet(t *testing.T, members int) rig.Group {
	harness.Need(t, "cryptsetup")
	g := rig.Up(t, members)
	g.Dealer.Do("dealer safe create machines --unattended @owner --quorum", "2 of (m1, m2, m3)")
	g.Client("web1")
	return g
}
