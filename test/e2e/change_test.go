package e2e

import (
	"fmt"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestChangingSecrets(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	share(t, g, "clients", clients)
	share(t, g, "rotation", rotation)
	share(t, g, "pin after a mistaken revoke", pinAfterRevoke)
	share(t, g, "redeal and revoke with members down", redealAndRevoke)
}

// reportsRetirement checks the three things that every retiring command must say.
func reportsRetirement(t *testing.T, r harness.Result, holders, force string) {
	t.Helper()
	says(t, r, holders+" members")
	says(t, r, force)
	says(t, r, "old shares", "old box")
}

func clients(t *testing.T, g rig.Group) {
	ci := g.Client("ci")
	g.Dealer.Deal("token", "token --threshold 2 --auto --allow ci,m1")
	ci.Run("recover token").Prints("token")
	equal(t, "members", memberNames(ci), []string{"m1", "m2", "m3"})

	namesake := newHome(t, t.TempDir(), "ci", rig.Loopback)
	g.Dealer.Run("dealer client add", namesake.Card()).Exits(badInput, "ci")
	g.Dealer.Run("dealer client add", g.M(1).Card()).Exits(badInput, "m1")
	g.Dealer.Run("dealer client remove m1").Exits(badInput, "m1")
	says(t, g.Dealer.Do("dealer client remove ci"), "3 of 3 members")
	shutOut(t, ci, "token")

	// Policy names keys, so the name's next owner inherits nothing.
	g.Dealer.Run("dealer client add", ci.Card()).Exits(badInput, "retired")
	g.Dealer.Do("dealer client add", namesake.Card())
	namesake.Join(g.Dealer)
	fails(t, namesake.Run("recover token"), refused)
}

// shutOut checks that a retired node gets nothing. Unless it was told of its
// retirement, all that it sees is members who do not let it in.
func shutOut(t *testing.T, n rig.Node, stage string) {
	t.Helper()
	if r := n.Run("recover --timeout 1s", stage); r.Code != refused {
		fails(t, r, noQuorum)
	}
}

func rotation(t *testing.T, g rig.Group) {
	const line = "key --threshold 2 --auto --allow m1"
	g.Dealer.Deal("one", line)
	g.Dealer.Deal("two", line+" --replace --keep-old")
	g.M(1).Run("recover key --version 1").Prints("one")
	g.M(1).Run("recover key").Prints("two")

	// --replace retires the default version, and no other.
	reportsRetirement(t, g.Dealer.Deal("three", line+" --replace"), "3 of 3", "is in force")
	fails(t, g.M(1).Run("recover key --version 2"), refused)
	g.M(1).Run("recover key --version 1").Prints("one")
	g.M(1).Run("recover key --version", stage(t, g.M(1), "key").CID).Prints("three")

	g.Dealer.Do("dealer revoke key --version 1")
	fails(t, g.M(1).Run("recover key --version 1"), refused)
	g.M(1).Run("recover key").Prints("three")
}

func pinAfterRevoke(t *testing.T, g rig.Group) {
	g.Dealer.Deal("precious", "precious --threshold 2 --auto --allow m1")
	before := stage(t, g.M(1), "precious").CID
	g.Dealer.Do("dealer revoke precious")
	fails(t, g.M(1).Run("recover precious"), refused)
	g.M(1).Run("board pin nonsense").Exits(badInput, "nonsense")

	g.M(1).Do("board pin", before)
	fails(t, g.M(1).Run("recover precious"), refused, "m2", "m3")
	g.M(3).Do("board pin", before)
	g.Testnet("stop m3")
	g.Testnet("start m3")
	says(t, g.M(3).Do("status"), "pinned")
	g.M(1).Run("recover precious").Prints("precious")

	g.M(1).Do("board unpin")
	g.M(3).Do("board unpin")
	fails(t, g.M(1).Run("recover precious"), refused)
}

func redealAndRevoke(t *testing.T, g rig.Group) {
	g.Dealer.Deal("raised", "raised --threshold 2 --auto --allow m1")
	g.Dealer.Deal("weak", "weak --threshold 1 --auto --allow m1")
	g.Testnet("stop m3")
	g.M(1).Run("recover raised").Prints("raised")
	reportsRetirement(t, g.Dealer.Do("dealer redeal raised --threshold 3"), "2 of 3", "is in force")
	fails(t, g.M(1).Run("recover raised --timeout 300ms"), noQuorum, "needs 3")
	reportsRetirement(t, g.Dealer.Do("dealer revoke weak"), "2 of 3", "not yet in force")

	g.Testnet("start m3")
	g.M(1).Run("recover raised").Prints("raised")
	equal(t, "version", stage(t, g.M(3), "raised").Version, 1)
	g.Dealer.Do("dealer redeal raised --allow m2")
	fails(t, g.M(1).Run("recover raised"), refused)
	g.M(2).Run("recover raised").Prints("raised")
}

func TestRefreshSwapsTwoOfFour(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 4)
	laptop := g.Client("laptop")
	const terms = " --threshold 3 --auto --allow laptop"
	g.Dealer.Deal("old", "kept"+terms)
	g.Dealer.Deal("new", "kept --replace --keep-old"+terms)
	g.Dealer.Deal("A=1\n", "follower --bundle --scheme 4 --after kept"+terms)
	g.Dealer.Deal("all", "all --threshold 4 --auto --allow laptop")
	g.Dealer.Deal("orphan", "orphan --threshold 2 --auto --allow m3")
	g.Dealer.Deal("manual", "manual --threshold 1")
	g.Dealer.Deal("delayed", "delayed --threshold 1 --delay 1h")
	for i := range 15 {
		g.Dealer.Deal("filler", fmt.Sprint("filler", i, terms))
	}
	m5, m6 := g.Init("m5"), g.Init("m6")

	before := g.Dealer.Records()
	g.Dealer.Run("dealer refresh --remove m4").Exits(badInput, "all", "threshold")
	g.Dealer.Run("dealer refresh --remove nobody").Exits(badInput, "nobody")
	swap := []string{"--remove", "m3", "--remove", "m4", "--add", m5.Card(), "--add", m6.Card()}
	says(t, g.Dealer.Do("dealer refresh --dry-run", swap...), "m1, m2, m5, m6")
	equal(t, "the board", g.Dealer.Records(), before)

	g.Testnet("stop m2 m4")
	done := g.Dealer.Do("dealer refresh", swap...)
	says(t, done, "Plan")
	says(t, done, "Of 22 retirements, 19 are in force")
	says(t, done, "allow list", "orphan", "empty")
	says(t, done, "leavers", "orphan")
	says(t, done, "leavers", "kept")
	m5.Join(g.Dealer)
	m6.Join(g.M(1))
	g.Lose(g.Dealer)
	g.Testnet("start m2 m5 m6")

	// The laptop slept through it all.
	laptop.Run("recover all").Prints("all")
	laptop.Run("recover kept").Prints("new")
	laptop.Run("recover kept --version 1").Prints("old")
	laptop.Run("recover follower --key A").Prints("1")
	equal(t, "members", memberNames(g.M(2)), []string{"m1", "m2", "m5", "m6"})
	equal(t, "stages", len(m6.Stages()), 22)
	follower := stage(t, m5, "follower")
	equal(t, "terms", fmt.Sprint(follower.Threshold, follower.Scheme, follower.After, follower.Allow), fmt.Sprint(3, 4, "kept", []string{"laptop"}))
	equal(t, "delay", stage(t, m5, "delayed").Delay, 3600)

	// An emptied allow list lets nobody in, and the default one follows the members.
	fails(t, g.M(1).Run("recover orphan"), refused)
	shutOut(t, g.M(3), "orphan")
	asking, id := ask(m5, "manual")
	approve(t, id, m6)
	asking.Prints("manual")
}

func TestExpelAVetoer(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	g.Dealer.Deal("key", "ca --threshold 2 --delay 1s")
	g.Dealer.Deal("all", "all --threshold 3 --auto --allow m1")
	g.Dealer.Deal("easy", "easy --threshold 2 --auto --allow m3")
	asking, id := ask(g.M(1), "ca")
	g.M(3).Do("veto", id)
	asking.Fails(refused, "veto")

	g.Dealer.Run("dealer member retire m3").Exits(badInput, "--yes")
	says(t, g.Dealer.Do("dealer member retire m3 --yes"), "all is", "threshold")
	shutOut(t, g.M(3), "easy")
	releasedNothing(t, "easy", g.M(1), g.M(2))
	asking, id = ask(g.M(1), "ca")
	approve(t, id, g.M(1), g.M(2))
	asking.Prints("key")

	g.Dealer.Pipe("x", "dealer deal new --threshold 2").Exits(refused, "refresh")
	m4 := g.Init("m4")
	g.Dealer.Do("dealer refresh --add", m4.Card())
	m4.Join(g.Dealer)
	g.Testnet("start m4")
	g.M(1).Run("recover all").Prints("all")
	g.Dealer.Deal("x", "new --threshold 2")
}

// This is the last resort in docs/operations.md, under "A stolen member".
func TestRescueAStageThatNeedsAnExpelledMember(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	m1, m2 := g.M(1), g.M(2)
	g.Dealer.Deal("all", "all --threshold 2 --auto --allow m1")
	g.Dealer.Do("dealer forget --yes")
	seed, board, before := m2.Do("backup").Stdout, rig.File(t, "old.car", ""), stage(t, m1, "all").CID
	g.Testnet("stop m2")
	g.Lose(m2)
	g.Dealer.Do("dealer member retire m2 --yes")
	// No approval can help, so the refresh must not wait for one.
	if r := g.Dealer.Run("dealer refresh --add", g.Init("m3").Card()); r.Code <= 0 {
		t.Fatalf("the refresh ends with %d\n%s", r.Code, r.Stderr)
	}

	g.Testnet("down")
	m2.Pipe(seed, "restore", m1.Export()).Exits(refused, "--at")
	m1.Do("board export --at", before, board)
	m2.Pipe(seed, "restore", board).Exits(0)
	m2.Do("board trust")
	m1.Do("board pin", before)
	request := m1.Do("offline request all").Stdout
	m1.Run("offline finish", answer(t, m1, request), answer(t, m2, request)).Prints("all")
}
