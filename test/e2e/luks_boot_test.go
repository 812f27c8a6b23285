package e2e

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// in1970 returns a copy of the program whose clock starts in 1970. No namespace has a wall clock
// of its own, and Go reads it past any preloaded library, so this changes a constant in time.Now.
func in1970(t *testing.T) string {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("it edits a program for linux/amd64")
	}
	image := []byte(rig.Read(t, harness.Program("msssd")))
	file, err := elf.NewFile(bytes.NewReader(image))
	rig.Check(t, err)
	symbols, err := file.Symbols()
	at := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "time.Now" })
	if err != nil || at < 0 {
		harness.Lacks(t, "a program with symbols")
	}
	text := file.Sections[symbols[at].Section]
	code := image[symbols[at].Value-text.Addr+text.Offset:][:symbols[at].Size]
	const from1885To1970 = 2682288000 // seconds
	constant := binary.LittleEndian.AppendUint32(nil, from1885To1970)
	equal(t, "the constant's count in time.Now", bytes.Count(code, constant), 1)
	copy(code, bytes.Replace(code, constant, binary.LittleEndian.AppendUint32(nil, uint32(from1885To1970-time.Now().Unix())), 1))
	program := filepath.Join(t.TempDir(), "msssd")
	rig.Check(t, os.WriteFile(program, image, 0o700))
	return program
}

// With a read-only home, no daemon and a clock at 1970, over each transport alone.
func diskEarlyInBoot(t *testing.T, g rig.Group) {
	if harness.Run(t, "", "sh", "-c", "unshare --user --map-root-user --mount true").Code != 0 {
		harness.Lacks(t, "user namespaces")
	}
	d, web1, program := newDisk(t), g.Node("web1"), in1970(t)
	d.bind(web1, "--to machines").Exits(0)
	key := d.key(web1)
	for _, transport := range []string{"tcp", "quic"} {
		image, peers := g.Copy(web1, "image-"+transport), "[peers]\n"
		for m := 1; m <= 3; m++ {
			addresses := g.M(m).Status().Addresses
			peers += fmt.Sprintf("m%d = [%q]\n", m, addresses[slices.IndexFunc(addresses, func(a string) bool { return strings.Contains(a, transport) })])
		}
		image.Configure(peers)
		boot := func(args ...string) harness.Result {
			cmd := exec.CommandContext(t.Context(), "unshare", slices.Concat([]string{"--user", "--map-root-user", "--mount", "sh", "-ec",
				`mount --bind "$MSSSD_HOME" "$MSSSD_HOME"; mount -o remount,bind,ro "$MSSSD_HOME"; [ ! -w "$MSSSD_HOME" ]; exec "$@"`, "sh", program}, args)...)
			cmd.Env = append(os.Environ(), "MSSSD_HOME="+image.Home, "MSSSD_LOG=debug", "TZ=UTC")
			return harness.RunCmd(t, cmd)
		}
		boot("luks", "key", d.path, "--reason", transport).Exits(0, "time=1970-01-01T").Prints(key)
		var recorded int
		for m := 1; m <= 3; m++ {
			for _, entry := range g.M(m).Audit("--requester web1") {
				if entry.Reason == transport && entry.Event == "released" && time.Since(entry.Time) < time.Hour {
					recorded++
				}
			}
		}
		if recorded < 2 {
			t.Errorf("%d members have it on record at the true time", recorded)
		}
	}

	// What waits for people still needs a right clock.
	g.Dealer.Do("dealer safe create timed --quorum m1")
	sealed := web1.Pipe("x", "seal --to timed --for web1").Exits(0).Stdout
	fails(t, g.Node("image-tcp").With(program).Pipe(sealed, "unseal"), refused, "clock")
}
