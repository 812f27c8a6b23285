package e2e

import (
	"flag"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

var killWrites = flag.Bool("luks.writes", false, "also kill cryptsetup at each of its writes to a header, with strace")

// diskCommand is a change, and the header that it starts from.
type diskCommand struct {
	name  string
	start disk
	args  []string
}

// diskCommands rebind a disk that has nothing but its bound slot.
func diskCommands(t *testing.T, web1 rig.Node) []diskCommand {
	fresh := newDisk(t)
	bound := fresh.copy(t)
	bound.bind(web1, "--to machines").Exits(0)
	alone := bound.copy(t)
	alone.cryptsetup("", "luksKillSlot", "-q", "0").Exits(0)
	return []diskCommand{
		{"bind", fresh, []string{"--to", "machines", "--key-file", fresh.keyFile}},
		{"rebind", alone, nil},
		{"unbind", bound, []string{"--slot", "1", "--key-file", fresh.keyFile}},
	}
}

func (c diskCommand) run(s shim, n rig.Node, d disk) harness.Result {
	return s.run(n, append([]string{c.name, d.path}, c.args...)...)
}

// survives checks a disk on which the command was cut short, and that the next command leaves nothing of it.
func (c diskCommand) survives(t *testing.T, web1 rig.Node, d disk) {
	t.Helper()
	if c.name != "rebind" && (!d.opens(diskPassphrase) || string(d.header().Slots[0]) != string(c.start.header().Slots[0])) {
		t.Fatal("the passphrase's slot was touched")
	}
	bound := len(d.list(web1)) > 0
	switch {
	case c.name == "unbind" && len(d.header().Tokens) > 0:
		web1.Do("luks unbind "+d.path, c.args...)
	case c.name == "rebind", bound:
		web1.Do("luks rebind", d.path) // with no passphrase, so the group must open the disk
	case c.name == "bind":
		d.bind(web1, "--to machines").Exits(0)
	}
	want := map[string][2]int{"bind": {2, 1}, "rebind": {1, 1}, "unbind": {1, 0}}[c.name]
	h := d.header()
	equal(t, "slots and tokens in the end", [2]int{len(h.Slots), len(h.Tokens)}, want)
}

func diskKills(t *testing.T, g rig.Group) {
	web1 := g.Node("web1")
	for _, c := range diskCommands(t, web1) {
		// The first run goes to the end, and keeps the image as each step left it.
		steps := t.TempDir()
		whole := c.start.copy(t)
		c.run(newShim(t, everyStep, fmt.Sprintf(`"$real" "$@"; code=$?; cp %q %q/$n; exit $code`, whole.path, steps)), web1, whole).Exits(0)
		images, _ := filepath.Glob(steps + "/*")
		writes, last := 0, rig.Read(t, c.start.path)
		for step := 1; step <= len(images); step++ {
			d := c.start.copy(t)
			equal(t, "exit code", c.run(newShim(t, step, `"$real" "$@"; kill -KILL $PPID; exit`), web1, d).Code, -1)
			// A step that only reads leaves the header that the step before left.
			if image := rig.Read(t, filepath.Join(steps, fmt.Sprint(step))); image != last {
				writes, last = writes+1, image
				c.survives(t, web1, d)
				if *killWrites {
					c.killInside(t, web1, step)
				}
			}
		}
		equal(t, c.name+": steps that write", writes, map[string]int{"bind": 4, "rebind": 5, "unbind": 2}[c.name])
	}
}

// killInside kills cryptsetup before each write of one step, and then the command.
func (c diskCommand) killInside(t *testing.T, web1 rig.Node, step int) {
	for write := 1; ; write++ {
		d := c.start.copy(t)
		script := fmt.Sprintf(`%s -o /dev/null -P %q -e trace=write -e inject=write:signal=KILL:when=%d "$real" "$@" || kill -KILL $PPID; exit`,
			harness.Need(t, "strace"), d.path, write)
		if c.run(newShim(t, step, script), web1, d).Code == 0 {
			if t.Logf("%s: step %d has %d writes", c.name, step, write-1); write == 1 {
				t.Fatal("strace killed nothing")
			}
			return
		}
		c.survives(t, web1, d)
	}
}

// A step that fails, as on a faulty device, is undone at once.
func diskFailures(t *testing.T, g rig.Group) {
	web1 := g.Node("web1")
	c := diskCommands(t, web1)[1]
	for _, failing := range []string{"luksAddKey", "--token-replace"} {
		d := c.start.copy(t)
		s := newShim(t, everyStep, fmt.Sprintf(`case "$*" in *%s*) echo "I/O error" >&2; exit 1; esac`, failing))
		fails(t, c.run(s, web1, d), 1, "I/O error")
		equal(t, "the header after "+failing, d.header(), c.start.header())
	}

	// After a kill, the owner puts a passphrase where the new slot was to go.
	d := newDisk(t)
	s := newShim(t, everyStep, `if [ "$1" = luksAddKey ]; then kill -KILL $PPID; exit; fi`)
	equal(t, "exit code", s.run(web1, "bind", d.path, "--to", "machines", "--key-file", d.keyFile).Code, -1)
	if !strings.Contains(string(d.header().Tokens[1]), `"slot":1`) {
		t.Fatalf("no journal names slot 1: %s", d.header().Tokens[1])
	}
	d.addKey(1, "the owner's")
	d.bind(web1, "--to machines").Exits(0)
	d.has(1, 0, 1, 2)
}
