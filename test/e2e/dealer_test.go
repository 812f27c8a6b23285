package e2e

import (
	"strings"
	"testing"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
	"msssd/internal/home"
	"msssd/test/e2e/rig"
)

// canOpenAll reports whether the dealer's status warns of its share seed.
func canOpenAll(dealer rig.Node) bool {
	return strings.Contains(dealer.Do("status").Stderr, "dealer forget")
}

// shareSeedAndShares returns what the dealer's one share seed file gives away.
func shareSeedAndShares(t *testing.T, dealer rig.Node, members int) [][]byte {
	t.Helper()
	folder := home.Home{Dir: dealer.Home}.ShareSeeds()
	names, err := folder.Names()
	rig.Check(t, err)
	equal(t, "share seed files", len(names), 1)
	sealed, _, err := folder.Get(names[0])
	rig.Check(t, err)
	own, err := keys.ParseSeed(dealer.Do("backup").Stdout)
	rig.Check(t, err)
	raw, err := own.Identity().Open([]byte("msssd/v1/share-seed/"+names[0]), sealed)
	rig.Check(t, err)
	seed, err := msss.ParseShareSeed(raw)
	rig.Check(t, err)
	secrets := [][]byte{sealed, raw}
	for j := range members {
		secrets = append(secrets, seed.Share(j+1).Bytes())
	}
	return secrets
}

func TestForget(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 4)
	g.Dealer.Deal("one", "one --threshold 3 --auto --allow m1")
	equal(t, "warning before", canOpenAll(g.Dealer), true)
	secrets := shareSeedAndShares(t, g.Dealer, 4)
	g.Dealer.Run("dealer forget").Exits(badInput, "--yes")
	g.Dealer.Do("dealer forget --yes")
	equal(t, "warning after", canOpenAll(g.Dealer), false)
	holdsNone(t, files(t, g.Dir), secrets...)

	g.Dealer.Configure("[dealer]\nforget_after_deal = true")
	g.Dealer.Deal("two", "two --threshold 3 --auto --allow m1,dealer")
	g.M(1).Run("recover two").Prints("two")
	equal(t, "share seed files", len(files(t, g.Dealer.Path("share-seeds"))), 0)

	// A refresh now needs the members, and writes nothing without them.
	m5, m6, before := g.Init("m5"), g.Init("m6"), g.Dealer.Records()
	swap := []string{"--remove", "m3,m4", "--add", m5.Card(), "--add", m6.Card()}
	g.Dealer.Run("dealer refresh --timeout 500ms", swap...).Exits(noQuorum, "nothing was written")
	equal(t, "the board", g.Dealer.Records(), before)

	refreshing := g.Dealer.Start("dealer refresh", swap...)
	approve(t, awaitStage(t, g.M(1), "one"), g.M(1), g.M(2), g.M(3))
	end := refreshing.Wait()
	equal(t, end.Stderr, end.Code, 0)
	equal(t, "warning after the refresh", canOpenAll(g.Dealer), false)
	g.Testnet("stop m3 m4")
	m5.Join(g.Dealer)
	g.Testnet("start m5")
	g.M(1).Run("recover one").Prints("one")
	g.M(1).Run("recover two").Prints("two")

	g.Dealer.Deal("three", "three --threshold 2 --auto --allow m1 --after two")
	g.M(1).Run("recover three").Prints("three")
}

func TestRestoredDealerAdopts(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	const terms = " --threshold 2 --auto --allow m1,dealer"
	g.Dealer.Deal("one", "one"+terms)
	seed, board := g.Dealer.Do("backup").Stdout, g.Dealer.Export()
	g.Dealer.Deal("two", "two"+terms)
	missed := stage(t, g.Dealer, "two").CID
	g.Lose(g.Dealer)

	restored := g.Dealer.Pipe(seed, "restore", board).Exits(0)
	says(t, restored, "m3", g.M(3).Status().KeyID[:16])
	equal(t, "share seed warning", canOpenAll(g.Dealer), false)
	before := g.M(1).Records()
	for _, command := range []string{"deal three" + terms, "revoke one", "refresh", "member retire m3 --yes"} {
		g.Dealer.Pipe("three", "dealer "+command).Exits(refused, missed, "adopt")
	}
	g.Dealer.Run("dealer adopt").Exits(badInput, missed, "--yes")
	equal(t, "the board", g.M(1).Records(), before)

	g.Dealer.Do("dealer adopt --yes")
	g.Dealer.Deal("three", "three"+terms)
	g.Dealer.Do("dealer refresh")
	for _, name := range []string{"one", "two", "three"} {
		g.M(1).Run("recover", name).Prints(name)
	}
}

func TestBranchesKeepBothSecrets(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	const line = "key --threshold 2 --auto --allow m1"
	old := g.Copy(g.Dealer, "old")
	g.Dealer.Deal("left", line)
	left := stage(t, g.Dealer, "key").CID
	g.Lose(g.Dealer)
	g.Testnet("down")
	old.Deal("right", line)
	right := stage(t, old, "key").CID

	g.Testnet("start m1 m2")
	old.Do("dealer adopt --yes")
	old.Deal("merged", "merge --threshold 2 --auto --allow m1")
	equal(t, "heads", len(g.M(1).Status().Heads), 1)
	equal(t, "stages", len(g.M(1).Stages()), 3)
	g.M(1).Run("recover key --version", left).Prints("left")
	g.M(1).Run("recover key --version", right).Prints("right")
}

func TestPinRescuesAStrandedBranch(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	old := g.Copy(g.Dealer, "old")
	m3 := g.Init("m3")
	g.Dealer.Do("dealer refresh --remove m2 --add", m3.Card())
	g.Testnet("down")
	old.Deal("key", "stranded --threshold 2 --auto --allow m1")
	branch := stage(t, old, "stranded").CID

	g.Testnet("start m1 m2")
	says(t, old.Do("dealer adopt --yes"), "stranded", "board pin")
	for _, member := range []rig.Node{g.M(1), g.M(2)} {
		member.Do("board import", old.Export())
	}
	shutOut(t, g.M(1), "stranded")
	g.M(1).Do("board pin", branch)
	g.M(2).Do("board pin", branch)
	g.M(1).Run("recover stranded").Prints("key")
}

// A second home with the dealer's key can do harm, and all of it can be undone.
func TestPinOutlastsACopiedDealer(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	g.Dealer.Deal("key", "ca --threshold 2 --auto --allow m1")
	g.Dealer.Do("dealer forget --yes")
	lastGood := stage(t, g.Dealer, "ca").CID

	copied := g.Copy(g.Dealer, "copied")
	fails(t, copied.Run("recover ca --timeout 300ms"), noQuorum)
	fails(t, copied.Run("dealer redeal ca --auto --allow dealer --timeout 300ms"), noQuorum)
	copied.Deal("false", "ca --replace --threshold 1 --auto --allow m1")
	copied.Do("dealer member retire m2 --yes")
	releasedNothing(t, "ca", g.M(1), g.M(2), g.M(3))
	g.Dealer.Pipe("x", "dealer deal x --threshold 2").Exits(refused, "stolen")

	g.M(1).Do("board pin", lastGood)
	g.M(2).Do("board pin", lastGood)
	g.M(1).Run("recover ca").Prints("key")
}
