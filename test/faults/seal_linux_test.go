package faults

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestSealedFilesOnBadDisks(t *testing.T) {
	if !ownMounts(t) {
		return
	}
	g := rig.Up(t, 3)
	web1 := g.Client("web1")
	mount(t, web1.Home, web1.Home, "", syscall.MS_BIND, "")
	harness.Run(t, "", harness.Need(t, "mount"), "-o", "remount,bind,ro", web1.Home).Exits(0)

	// The read-only home does not hold these charters, and cannot store them.
	g.Dealer.Do("dealer safe create disks --unattended @owner --quorum", "2 of (m1, m2, m3)")
	g.Dealer.Do("dealer safe create other --quorum", "m1 and m2")
	content := strings.Repeat("k", 600<<10)
	sealed := web1.Pipe(content, "seal --to disks --for web1").Exits(0).Stdout
	web1.Pipe(sealed, "unseal").Prints(content)

	// The disk has room for the file, and not for a second.
	disk := t.TempDir()
	mount(t, "tmpfs", disk, "tmpfs", 0, "size=1m")
	path := filepath.Join(disk, "key.age")
	rig.Write(t, path, sealed)
	web1.Run("unseal "+path+" --out "+disk+"/key").Exits(1, "no space left")
	web1.Pipe(content, "seal --to disks --out "+path).Exits(1, "no space left")
	web1.Run("reseal --to other", path).Exits(1, "no space left")
	if left, err := os.ReadDir(disk); err != nil || len(left) != 1 || rig.Read(t, path) != sealed {
		t.Fatalf("the disk holds %v (%v), want only the file as it was", left, err)
	}
}
