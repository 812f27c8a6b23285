package e2e

import (
	"os"
	"strings"
	"testing"
	"time"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestOffline(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	g.Client("laptop")
	g.Dealer.Deal("key\r\n", "ca --threshold 2 --allow laptop,m1")
	g.Dealer.Deal("A=1\nB=2\n", "follower --bundle --threshold 3 --auto --allow laptop --after ca")
	g.Dealer.Deal("open", "open --threshold 1 --auto --allow laptop")
	g.Dealer.Deal("guarded", "guarded --threshold 1 --allow laptop --after open")
	g.Dealer.Deal("slow", "slow --threshold 1 --allow laptop --delay 2s")
	g.Dealer.Deal("never", "never --threshold 1 --allow laptop --delay 1h")
	g.Dealer.Deal("revoked", "revoked --threshold 1 --allow laptop")
	g.Node("laptop").Do("board import", g.Dealer.Export())
	g.Dealer.Do("dealer revoke revoked")
	g.Testnet("down")
	g.Lose(g.Dealer)
	share(t, g, "through mail", offlineThroughMail)
	share(t, g, "bad answers", offlineBadAnswers)
	share(t, g, "chain", offlineChain)
	share(t, g, "delay", offlineDelay)
	share(t, g, "yes is only approval", offlineYes)
	share(t, g, "every release is printed", offlineEveryRelease)
}

// answer returns the path of a member's approving answer.
func answer(t *testing.T, member rig.Node, request string) string {
	t.Helper()
	return rig.File(t, member.Name+".txt", member.Pipe(request, "offline answer - --yes").Exits(0).Stdout)
}

func offlineThroughMail(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	for damage := range mailed(laptop.Do("card").Stdout) {
		request := rig.File(t, "request.txt", mailed(laptop.Do("offline request ca").Stdout)[damage])
		var answers []string
		for _, member := range []rig.Node{g.M(1), g.M(3)} {
			answers = append(answers, rig.File(t, damage, mailed(member.Do("offline answer --yes", request).Stdout)[damage]))
		}
		laptop.Run("offline finish", answers...).Prints("key\r\n")
	}
}

func offlineBadAnswers(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	request := laptop.Do("offline request ca --reason", "the network is down").Stdout
	fails(t, g.M(2).Run("offline answer --yes", rig.File(t, "torn.txt", damaged(request))), badInput, "torn.txt")
	fails(t, g.M(2).Pipe(request, "offline answer -"), refused, "laptop", "the network is down", "--yes")
	releasedNothing(t, "ca", g.M(2))

	m2, m2Again, m3 := answer(t, g.M(2), request), answer(t, g.M(2), request), answer(t, g.M(3), request)
	equal(t, "m2's log", events(g.M(2), ""), []string{"requested", "approved", "released"})
	fails(t, laptop.Run("offline finish", m2, m2, m2Again), noQuorum, "got 1", "\n  m3 ")
	torn := rig.File(t, "torn.txt", damaged(rig.Read(t, m3)))
	fails(t, laptop.Run("offline finish", torn), badInput, "torn.txt")
	fails(t, laptop.Run("offline finish", m2, torn), badInput, "torn.txt", "stays open")

	// Another allowed node, with a round of its own, can do nothing with them.
	g.M(1).Do("offline request ca")
	fails(t, g.M(1).Run("offline finish", m2, m3), badInput)

	laptop.Run("offline finish", torn, m2, m3).Exits(0, "torn.txt").Prints("key\r\n")
	fails(t, laptop.Run("offline finish", m2, m3), badInput, "open round")
}

func offlineChain(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	request := laptop.Do("offline request follower").Stdout
	m1, m2, m3 := answer(t, g.M(1), request), answer(t, g.M(2), request), answer(t, g.M(3), request)
	fails(t, laptop.Run("offline finish", m1, m2), noQuorum, "follower")
	fails(t, laptop.Run("offline finish --key C", m3, m1, m2), badInput, "stays open")

	// Mail cut the request after the block for "ca".
	cut := request[:strings.LastIndex(request, "msssd request ")]
	fails(t, laptop.Run("offline finish", answer(t, g.M(1), cut), answer(t, g.M(2), cut)), badInput, `the answers stop at "ca"`)
	laptop.Run("offline finish --key B", m3, m1, m2).Prints("2")
}

func offlineDelay(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	request := laptop.Do("offline request slow").Stdout
	start := time.Now()
	var last harness.Result
	harness.Eventually(t, "the delay to end", func() bool {
		last = g.M(1).Pipe(request, "offline answer - --yes")
		return last.Code != noQuorum
	})
	if took := time.Since(start); took < 2*time.Second {
		t.Fatalf("a delay of 2s ended after %s", took)
	}
	laptop.Pipe(last.Exits(0).Stdout, "offline finish -").Prints("slow")
}

func offlineYes(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	request := laptop.Do("offline request never").Stdout
	early := g.M(1).Pipe(request, "offline answer - --yes").Exits(noQuorum, "delay")
	fails(t, laptop.Pipe(early.Stdout, "offline finish -"), noQuorum, "delay")
	g.M(1).Do("veto", awaitStage(t, laptop, "never"))
	vetoed := g.M(1).Pipe(request, "offline answer - --yes").Exits(refused, "veto")
	fails(t, laptop.Pipe(vetoed.Stdout, "offline finish -"), refused, "veto")

	// The laptop's board is older than the revocation.
	g.M(1).Pipe(laptop.Do("offline request revoked").Stdout, "offline answer - --yes").Exits(refused, "retired")
	fails(t, g.M(2).Run("offline request ca"), refused)
	releasedNothing(t, "never", g.M(1))
	releasedNothing(t, "revoked", g.M(1))
}

func offlineEveryRelease(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	request := rig.File(t, "request.txt", laptop.Do("offline request guarded").Stdout)
	redirected := func(to string) harness.Result {
		return harness.Run(t, "", "sh", "-c", `"$0" --home "$1" offline answer "$2" `+to, harness.Program("msssd"), g.M(2).Home, request)
	}
	redirected(">&-").Exits(1, "standard output is closed")
	releasedNothing(t, "open", g.M(2))
	if _, err := os.Stat("/dev/full"); err == nil {
		redirected(">/dev/full").Exits(1, `a release of "open"`, "again")
	}

	// With no terminal the second stage is not approved, but the first needs nobody.
	partial := g.M(1).Run("offline answer", request).Exits(refused, "  released\n", `holds this member's shadow of "open"`, "--yes")
	equal(t, "m1's log", len(g.M(1).Audit("--stage open")), 1)
	releasedNothing(t, "guarded", g.M(1))
	fails(t, laptop.Pipe(partial.Stdout, "offline finish -"), noQuorum, `"guarded"`)
	laptop.Pipe(g.M(1).Do("offline answer --yes", request).Stdout, "offline finish -").Prints("guarded")
}
