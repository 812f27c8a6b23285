package faults

import (
	"path/filepath"
	"syscall"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestAReadOnlySlimHomeFollowsTheGroup(t *testing.T) {
	if !ownMounts(t) {
		return
	}
	g := rig.Up(t, 2)
	g.Dealer.Do("dealer council set --quorum m1")
	// The file is older than the client's admission, the stage, the safe and the dealer.
	slim, web := filepath.Join(t.TempDir(), "slim.car"), g.Init("web")
	g.Dealer.Do("board export --slim", slim)
	web.Pipe("y\n", "join", slim).Exits(0)
	mount(t, web.Home, web.Home, "", syscall.MS_BIND, "")
	harness.Run(t, "", harness.Need(t, "mount"), "-o", "remount,bind,ro", web.Home).Exits(0)

	g.Dealer.Do("dealer client add", web.Card())
	g.Dealer.Deal("kept", "token --threshold 2 --auto --allow web")
	g.Dealer.Do("dealer safe create disks --unattended @owner --quorum", "m1 and m2")
	sealed := web.Pipe("disk key", "seal --to disks --for web").Exits(0).Stdout
	heir := g.Init("heir")
	g.M(1).Do("council appoint --keep-all --yes", heir.Card())
	heir.Join(g.M(1))

	web.Run("recover token").Prints("kept")
	web.Pipe(sealed, "unseal").Prints("disk key")
	heir.Deal("replaced", "token --replace --threshold 2 --auto --allow web")
	web.Run("exec --env TOKEN=token -- printenv TOKEN").Prints("replaced\n")
	web.Do("board export --slim", filepath.Join(t.TempDir(), "again.car"))
	heir.Do("dealer client remove web")
	web.Pipe(sealed, "unseal --timeout 300ms").Exits(3, "no member could be reached")
}
