package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

type resealReport struct{ Resealed, Current, Failed []string }

func TestReseal(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	g.Dealer.Do("dealer safe create old --unattended m1 --quorum", "m2 and m3")
	g.Dealer.Do("dealer safe create new --unattended m1 --quorum", "2 of (m1, m2, m3)")
	g.Dealer.Do("dealer safe create manual --allow m1 --quorum m2")

	share(t, g, "all but the key and the holders stays", func(t *testing.T, g rig.Group) {
		path, link := sealTo(t, g.M(1), "secret", "old --armor --for m2,m3 --note", "tab\tand \\t"), filepath.Join(t.TempDir(), "link")
		rig.Check(t, os.Symlink(path, link))
		rig.Check(t, os.Chmod(path, 0o444))
		owner := []int{os.Getuid(), os.Getgid()}
		if owner[0] == 0 {
			owner = []int{1234, 5678}
			rig.Check(t, os.Chown(path, owner[0], owner[1]))
		}
		before := inspected(g.M(1), path)
		equal(t, "the report", harness.JSON[resealReport](g.M(1).Run("reseal --json --to new", link, path)).Resealed, []string{link})

		after := inspected(g.M(1), path)
		equal(t, "the safe", after.Safe, "new")
		equal(t, "a new id", after.ID != before.ID, true)
		equal(t, "note and owners", after.Recipient+"\n", g.M(1).Do("safe recipient new --for m2,m3 --note", "tab\tand \\t").Stdout)
		equal(t, "armored", strings.HasPrefix(rig.Read(t, path), "-----BEGIN AGE"), true)
		info, err := os.Lstat(path)
		rig.Check(t, err)
		equal(t, "the mode", info.Mode(), fs.FileMode(0o444))
		stat := info.Sys().(*syscall.Stat_t)
		equal(t, "the owner", []int{int(stat.Uid), int(stat.Gid)}, owner)
		g.M(1).Run("unseal", link).Prints("secret")

		left := files(t, filepath.Dir(path))
		equal(t, "files in the directory", len(left), 1)
		equal(t, "a second run", harness.JSON[resealReport](g.M(1).Run("reseal --json", link)).Current, []string{link})
		equal(t, "the directory", files(t, filepath.Dir(path)), left)
	})

	share(t, g, "a bad file stays as it is, and stops no other", func(t *testing.T, g rig.Group) {
		whole := rig.Read(t, sealTo(t, g.M(1), noise(200<<10), "old"))
		letter := "Dear ops,\n" + rig.Read(t, sealTo(t, g.M(1), "x", "old --armor"))
		cut, mail, good := rig.File(t, "cut.age", whole[:len(whole)-1]), rig.File(t, "mail.txt", letter), sealTo(t, g.M(1), "good", "old")
		r := g.M(1).Run("reseal --to new", cut, mail, "missing.age", t.TempDir(), good).Exits(unverified, "4 files were not resealed")
		for _, line := range [][]string{{"cut.age", "damaged"}, {"mail.txt", "text around"}, {"missing.age", "no such file"}, {"not a regular file"}, {"Resealed 1 file"}} {
			says(t, r, line...)
		}
		equal(t, "the cut file", files(t, filepath.Dir(cut))[cut] == whole[:len(whole)-1], true)
		equal(t, "the mail", rig.Read(t, mail), letter)
		equal(t, "the good file's safe", inspected(g.M(1), good).Safe, "new")
	})

	share(t, g, "a long run asks only a quorum, and all if that fails", func(t *testing.T, g rig.Group) {
		g.Dealer.Do("dealer safe create many --unattended m1 --quorum", "2 of (m1, m2, m3)")
		var paths []string
		for i := range 40 {
			paths = append(paths, sealTo(t, g.M(1), fmt.Sprint(i), "many"))
		}
		says(t, g.M(1).Do("reseal --to new", paths...), "Resealed 40 files")
		equal(t, "m3 was spared some rounds", len(g.M(3).Audit("--stage many")) < len(g.M(2).Audit("--stage many")), true)

		frozen := g.M(2).Status().PID
		rig.Check(t, syscall.Kill(frozen, syscall.SIGSTOP))
		defer func() { rig.Check(t, syscall.Kill(frozen, syscall.SIGCONT)) }()
		says(t, g.M(1).Do("reseal --to many", paths...), "Resealed 40 files")
	})

	share(t, g, "operators see the rounds together, and a file that changed is kept", func(t *testing.T, g rig.Group) {
		var paths []string
		for i := range 40 { // more than run at once with no operator
			paths = append(paths, sealTo(t, g.M(1), fmt.Sprint(i), "manual"))
		}
		reseal := g.M(1).Start("reseal --to new", paths...)
		var rounds []string
		harness.Eventually(t, "all requests at the holder", func() bool {
			rounds = nil
			for _, r := range requests(g.M(2)) {
				rounds = append(rounds, r.ID)
			}
			return len(rounds) == len(paths)
		})
		rig.Write(t, paths[7], "newer work")
		for _, id := range rounds {
			g.M(2).Do("approve", id)
		}
		reseal.Await(paths[7], "changed meanwhile")
		equal(t, "the exit code", reseal.Wait().Code, 1)
		equal(t, "the changed file", rig.Read(t, paths[7]), "newer work")
		equal(t, "current", len(harness.JSON[resealReport](g.M(1).Run("reseal --json --to new", slices.Concat(paths[:7], paths[8:])...)).Current), 39)
		g.M(1).Run("unseal", paths[39]).Prints("39")
	})
}
