package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestApproval(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	g.Client("laptop")
	share(t, g, "approve", approveAndDeny)
	share(t, g, "too many denials", tooManyDenials)
	share(t, g, "an approval serves one request", approvalServesOne)
	share(t, g, "interrupt and resume", interruptAndResume)
	share(t, g, "approvals outlive mistakes", approvalsOutliveMistakes)
	share(t, g, "cancel", cancel)
	share(t, g, "control characters", controlCharacters)
	share(t, g, "bad ids", badIDs)
	share(t, g, "expiry", expiry)
	share(t, g, "restarts", restarts)
}

func approveAndDeny(t *testing.T, g rig.Group) {
	laptop := g.Node("laptop")
	g.Dealer.Deal("key", "ca --threshold 2 --allow laptop")
	equal(t, "the default approval", stage(t, g.M(1), "ca").Approval, "manual")
	asking, id := ask(laptop, "ca --reason", "the CA expires tonight")
	request := awaitPending(t, g.M(1), id)
	equal(t, "request", []string{request.Stage, request.Requester, request.Reason}, []string{"ca", "laptop", "the CA expires tonight"})
	shown := g.M(1).Do("requests")
	says(t, shown, "laptop", laptop.Status().KeyID[:16])
	says(t, shown, "the CA expires tonight")
	says(t, shown, "since")

	approve(t, id[:5], g.M(1))
	asking.Await("m1", "answered")
	g.M(2).Do("deny", id)
	asking.Await("m2", "denied")
	approve(t, id, g.M(3))
	asking.Prints("key")
	equal(t, "m1's log", events(g.M(1), id), []string{"requested", "approved", "released"})
	equal(t, "m2's log", events(g.M(2), id), []string{"requested", "denied"})
	equal(t, "reply keys left", len(files(t, laptop.Path("reply-keys"))), 0)

	_, again := ask(laptop, "ca")
	equal(t, "earlier releases at m1", len(awaitPending(t, g.M(1), again).EarlierReleases), 1)
	equal(t, "earlier releases at m2", len(awaitPending(t, g.M(2), again).EarlierReleases), 0)
	says(t, g.M(1).Do("requests"), "earlier", "released")
}

func tooManyDenials(t *testing.T, g rig.Group) {
	g.Dealer.Deal("key", "denied --threshold 2")
	asking, id := ask(g.M(1), "denied")
	g.M(2).Do("deny", id)
	g.M(3).Do("deny", id)
	asking.Fails(refused, "m3", "denied")
	releasedNothing(t, "denied", g.M(1), g.M(2), g.M(3))
}

func approvalServesOne(t *testing.T, g rig.Group) {
	g.Dealer.Deal("a", "a --threshold 1")
	g.Dealer.Deal("b", "b --threshold 1")
	approved, id := ask(g.M(1), "a")
	_, otherStage := ask(g.M(1), "b")
	_, otherRequester := ask(g.M(2), "a")
	approve(t, id, g.M(3))
	approved.Prints("a")
	_, nextRound := ask(g.M(1), "a")
	for _, id := range []string{otherStage, otherRequester, nextRound} {
		awaitPending(t, g.M(3), id)
		equal(t, "m3's log", events(g.M(3), id), []string{"requested"})
	}
}

func interruptAndResume(t *testing.T, g rig.Group) {
	g.Dealer.Deal("key", "resumed --threshold 2 --allow m1,laptop")
	for _, asker := range []rig.Node{g.M(1), g.Node("laptop")} {
		asking, id := ask(asker, "resumed")
		approve(t, id, g.M(2))
		asking.Await("m2", "answered")
		asking.Signal(os.Interrupt)
		asking.Fails(1, id, "open")
		fails(t, asker.Run("recover resumed --timeout 300ms"), noQuorum, id)

		approve(t, id, g.M(3))
		asker.Run("recover resumed").Prints("key")
		equal(t, "m2's log", events(g.M(2), id), []string{"requested", "approved", "released"})
	}
}

// A mistake at the requester must not cost the members' approvals.
func approvalsOutliveMistakes(t *testing.T, g rig.Group) {
	m1 := g.M(1)
	g.Dealer.Deal("PASSWORD=x\n", "slips --bundle --threshold 2")
	m1.Run("recover slips --timeout 1ms").Exits(noQuorum)
	id := awaitStage(t, g.M(3), "slips")
	g.M(3).Do("deny", id)
	approve(t, id, m1, g.M(2))
	fails(t, m1.Run("recover slips --from m2,m3"), refused, "stays open")
	fails(t, m1.Run("recover slips --key PASSWROD --expires 20d"), badInput, "stays open", "keeps the reason and the life")
	fails(t, m1.Run("exec --env P=slips:PASSWROD -- true"), badInput, "stays open")
	fails(t, m1.Run("recover slips --out", g.M(2).Path("seed")), badInput, "belongs to a node's home")
	g.M(2).Run("approve slips").Exits(badInput, "is a stage")
	m1.Run("recover slips --key PASSWORD").Prints("x")
	m1.Run("cancel", id).Exits(badInput, "already over")
	says(t, m1.Do("audit --requester M1 --stage slips"), "never had a node")
	says(t, m1.Do("audit --requester m1 --stage slip"), "never had a stage")
}

func cancel(t *testing.T, g rig.Group) {
	g.Dealer.Deal("key", "cancelled --threshold 1 --allow m1,laptop")
	for _, asker := range []rig.Node{g.M(1), g.Node("laptop")} {
		asking, id := ask(asker, "cancelled")
		awaitPending(t, g.M(2), id)
		g.M(2).Run("cancel", id).Exits(badInput, asker.Name)
		asker.Do("cancel", id)
		asking.Fails(refused, "cancelled")
		harness.Eventually(t, "m2 to hear of it", func() bool { return slices.Contains(events(g.M(2), id), "cancelled") })
		g.M(2).Run("approve", id).Exits(badInput, id)

		_, next := ask(asker, "cancelled")
		equal(t, "the cancelled round was resumed", next == id, false)
	}
	releasedNothing(t, "cancelled", g.M(2))
}

func controlCharacters(t *testing.T, g rig.Group) {
	g.Dealer.Deal("key", "escaped --threshold 1")
	const reason = "begin\x1b[2J\a\r\u009b\u202e\u2066\nforged line"
	request := g.M(1).Do("offline request escaped --reason", reason)
	answer := g.M(2).Pipe(request.Stdout, "offline answer - --yes").Exits(0)
	for where, shown := range map[string]string{
		"requests": g.M(2).Do("requests").Stdout, "requests --json": g.M(2).Do("requests --json").Stdout,
		"audit": g.M(2).Do("audit").Stdout, "audit --json": g.M(2).Do("audit --json").Stdout,
		"offline answer": answer.Stderr, "the log": rig.Read(t, g.M(2).Path("daemon.log")),
		"an error": g.M(2).Run("recover", reason).Exits(badInput).Stderr,
	} {
		if strings.ContainsAny(shown, "\x1b\a\r\u009b\u202e\u2066") || rig.Line(shown, "begin", "forged line") == "" {
			t.Errorf("%s does not show the reason escaped, on one line: %q", where, shown)
		}
	}
	fails(t, g.M(1).Run("recover escaped --reason", strings.Repeat("x", 1025)), badInput, "1 KiB")
}

func badIDs(_ *testing.T, g rig.Group) {
	for _, command := range []string{"approve", "deny", "cancel", "veto", "veto --lift"} {
		for _, id := range []string{"0123456789abcdef", "not-hex", ""} {
			g.M(1).Run(command, id).Exits(badInput, id)
		}
	}

	// Of 17 open rounds, two start with the same digit.
	for i := 0; ; i++ {
		var firsts string
		for _, r := range requests(g.M(1)) {
			if strings.Contains(firsts, r.ID[:1]) {
				g.M(1).Run("approve", r.ID[:1]).Exits(badInput, "ambiguous")
				return
			}
			firsts += r.ID[:1]
		}
		name := fmt.Sprint("id", i)
		g.Dealer.Deal("key", name+" --threshold 1")
		g.M(1).Do("offline request", name)
	}
}

func expiry(t *testing.T, g rig.Group) {
	g.Dealer.Deal("key", "expiring --threshold 1")
	asking, id := ask(g.M(1), "expiring --expires 2s")
	asking.Fails(noQuorum)
	g.M(1).Run("approve", id).Exits(badInput, "expired")
	_, next := ask(g.M(1), "expiring")
	equal(t, "the expired round was resumed", next == id, false)
}

func restarts(t *testing.T, g rig.Group) {
	g.Dealer.Deal("key", "restarted --threshold 3")
	asking, id := ask(g.M(1), "restarted")
	approve(t, id, g.M(2))
	awaitPending(t, g.M(3), id)

	// The command outlives a restart of its own daemon.
	g.Testnet("stop m1 m3")
	g.Testnet("start m1")
	asking.Await("m3", "unreachable")
	approve(t, id, g.M(1))
	asking.Signal(os.Kill)
	g.M(1).Signal(syscall.SIGKILL)
	g.M(2).Signal(syscall.SIGKILL)

	g.Testnet("start m3")
	approve(t, id, g.M(3))
	g.Testnet("stop m3")
	g.Testnet("start m1 m2 m3")
	g.M(1).Run("recover restarted").Prints("key")
	equal(t, "m2's log", events(g.M(2), id), []string{"requested", "approved", "released"})
}

func TestDelayAndVeto(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 4)
	laptop := g.Client("laptop")
	g.Dealer.Deal("slow", "slow --threshold 2 --auto --allow laptop --delay 2s")
	start := time.Now()
	laptop.Run("recover slow").Prints("slow")
	if took := time.Since(start); took < 2*time.Second {
		t.Fatalf("a delay of 2s ended after %s", took)
	}

	// Needing approval keeps this round open for the veto, however slow the test runs.
	g.Dealer.Deal("key", "ca --threshold 2 --allow laptop,m1 --delay 1s")
	g.Testnet("stop m4")
	asking, id := ask(laptop, "ca --from m1,m2")
	awaitPending(t, g.M(3), id) // not asked
	g.Testnet("start m4")
	awaitPending(t, g.M(4), id) // was off
	g.Testnet("stop m2 m4")
	g.M(3).Do("veto", id)
	asking.Fails(refused, "m3", "veto")

	// The veto reaches m2 and m4 through m1, with its author gone.
	g.Testnet("stop m3")
	g.Testnet("start m2 m4")
	awaitVetoes(t, 1, g.M(2), g.M(4))
	fails(t, laptop.Run("recover ca --from m2,m4"), refused, "veto")
	g.Dealer.Deal("new key", "ca --threshold 2 --allow laptop,m1 --delay 1s --replace")
	fails(t, laptop.Run("recover ca"), refused, "veto")
	g.M(1).Run("veto --lift", id).Exits(badInput)
	releasedNothing(t, "ca", g.M(1), g.M(2), g.M(4))

	other, otherID := ask(g.M(1), "ca")
	approve(t, otherID, g.M(1), g.M(2))
	other.Prints("new key")

	g.Testnet("start m3")
	g.M(3).Do("veto --lift", id)
	awaitVetoes(t, 0, g.M(1), g.M(2), g.M(4))
	asking, next := ask(laptop, "ca")
	approve(t, next, g.M(2), g.M(4))
	asking.Prints("new key")
	equal(t, "m3's log", events(g.M(3), id), []string{"requested", "vetoed", "lifted"})

	g.Dealer.Deal("now", "now --threshold 2")
	_, undelayed := ask(g.M(1), "now")
	g.M(2).Run("veto", undelayed).Exits(badInput, "delay")
}

func awaitVetoes(t *testing.T, want int, nodes ...rig.Node) {
	t.Helper()
	for _, n := range nodes {
		harness.Eventually(t, "news of the veto at "+n.Name, func() bool { return len(harness.JSON[[]api.Veto](n.Run("vetoes --json"))) == want })
	}
}
