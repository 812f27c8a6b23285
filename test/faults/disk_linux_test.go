package faults

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// ownMounts reports whether this process may mount. If not, it runs the test
// again in a mount namespace, whose mounts end with it.
func ownMounts(t *testing.T) bool {
	const inside = "MSSSD_TEST_OWN_MOUNTS"
	if os.Getenv(inside) != "" {
		return true
	}
	t.Parallel()
	unshare := []string{harness.Need(t, "unshare"), "--mount"}
	if os.Geteuid() != 0 {
		unshare = append(unshare, "--map-root-user")
	}
	if harness.Run(t, "", unshare[0], append(unshare[1:], "true")...).Code != 0 {
		harness.Lacks(t, "mount namespaces")
	}
	cmd := exec.Command(unshare[0], append(unshare[1:], os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")...)
	cmd.Env = append(os.Environ(), inside+"=1", "MSSSD_TEST_BIN="+filepath.Dir(harness.Program("msssd")))
	if r := harness.RunCmd(t, cmd); r.Code != 0 || !strings.Contains(r.Stdout, "--- PASS: "+t.Name()) {
		t.Fatal(r.Stdout, r.Stderr)
	}
	return false
}

func mount(t *testing.T, source, dir, kind string, flags uintptr, options string) (unmount func()) {
	t.Helper()
	rig.Check(t, syscall.Mount(source, dir, kind, flags, options))
	unmount = func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) }
	t.Cleanup(unmount)
	return unmount
}

// onSmallDisk moves a home to a file system that fill leaves with no room.
func onSmallDisk(t *testing.T, n rig.Node) (moved rig.Node, fill, makeRoom func()) {
	t.Helper()
	disk := t.TempDir()
	mount(t, "tmpfs", disk, "tmpfs", 0, "size=8m")
	harness.Run(t, "", "mv", n.Home, disk).Exits(0)
	ballast := filepath.Join(disk, "ballast")
	fill = func() {
		if err := os.WriteFile(ballast, make([]byte, 8<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("the disk is not full: %v", err)
		}
	}
	return rig.At(t, filepath.Join(disk, n.Name)), fill, func() { rig.Check(t, os.Remove(ballast)) }
}

func TestFullDisk(t *testing.T) {
	if !ownMounts(t) {
		return
	}
	g := rig.Up(t, 2)
	const terms = " --threshold 2 --auto --allow m1"
	g.Dealer.Deal("key", "ca"+terms)
	g.Testnet("stop m2")
	m2, fill, makeRoom := onSmallDisk(t, g.M(2))
	m2.Serve()
	fill()

	// The database has free pages of its own for a while.
	for i := 0; ; i++ {
		reason := fmt.Sprint(i, strings.Repeat(".", 1000))
		r := g.M(1).Run("recover ca --timeout 5s --reason", reason)
		if (r.Code == 0) != logged(m2, "released", reason) || i > 200 {
			t.Fatalf("recovery %d ends with %d, which m2's audit log does not bear out\n%s", i, r.Code, r.Stderr)
		}
		if r.Code != 0 {
			failsClearly(t, r, "m2  refused", "audit")
			break
		}
	}
	large := strings.Repeat("x", 1<<20)
	if spread := harness.JSON[api.Change](g.Dealer.Deal(large, "large --json"+terms)).Spread; !slices.Equal(spread.Missing, []string{"m2"}) {
		t.Fatalf("a record that m2 cannot store is reported as %+v", spread)
	}
	makeRoom()
	g.M(1).Run("recover ca").Prints("key")
	g.M(1).Run("recover large").Prints(large)
	m2.Do("audit verify")

	dealer, fill, makeRoom := onSmallDisk(t, g.Dealer)
	before := dealer.Records()
	fill()
	failsClearly(t, dealer.Pipe(large, "dealer deal second"+terms), "board.db", "no space")
	failsClearly(t, dealer.Run("dealer refresh"), "no space")
	if !slices.Equal(dealer.Records(), before) || !slices.Equal(g.M(1).Records(), before) {
		t.Fatal("a failed change left records")
	}
	makeRoom()
	dealer.Deal(large, "second"+terms)
	dealer.Do("dealer refresh")
	g.M(1).Run("recover second").Prints(large)
}

func TestReadOnlyHome(t *testing.T) {
	if !ownMounts(t) {
		return
	}
	freeze := func(n rig.Node) (thaw func()) {
		thaw = mount(t, n.Home, n.Home, "", syscall.MS_BIND, "")
		harness.Run(t, "", harness.Need(t, "mount"), "-o", "remount,bind,ro", n.Home).Exits(0)
		return thaw
	}
	g := rig.Up(t, 3)
	laptop, m3 := g.Client("laptop"), g.M(3)
	g.Dealer.Deal("early", "early --threshold 1 --allow laptop")
	laptop.Do("board import", g.Dealer.Export())
	g.Testnet("stop m3")
	freeze(laptop)
	thawMember := freeze(m3)

	// Neither home holds these records, or can store them.
	const terms = " --auto --allow laptop,m3 --threshold "
	g.Dealer.Deal("pair", "pair"+terms+"2")
	g.Dealer.Deal("all", "all"+terms+"3")
	laptop.Run("recover pair").Prints("pair")
	m3.Run("recover pair").Prints("pair")
	asking := laptop.Start("recover early")
	g.M(1).Do("approve", strings.TrimSuffix(strings.Fields(asking.Await("round ", "needs"))[1], ":"))
	asking.Prints("early")
	g.Dealer.Do("dealer safe create disks --yes --unattended laptop --quorum", "m1 and m2")
	laptop.Pipe(g.M(1).Pipe("disk key", "seal --to disks").Exits(0).Stdout, "unseal").Prints("disk key")

	failsClearly(t, m3.Run("recover all"), "m3  refused")
	failsClearly(t, m3.Run("run"), "read-only")
	failsClearly(t, laptop.Run("offline request early"), "read-only")
	thawDealer := freeze(g.Dealer)
	failsClearly(t, g.Dealer.Pipe("x", "dealer deal x"+terms+"2"), "read-only")

	thawDealer()
	thawMember()
	g.Testnet("start m3")
	g.Dealer.Deal("x", "x"+terms+"3")
	laptop.Run("recover x").Prints("x")
}
