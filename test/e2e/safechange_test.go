package e2e

import (
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func awaitProposal(t *testing.T, holder rig.Node) api.Request {
	t.Helper()
	return awaitRequest(t, holder, "the proposal", func(r api.Request) bool { return r.Proposal != nil && r.State == "pending" })
}

func TestAProposalIsShownBeforeItIsEndorsed(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	g.Client("ci")
	g.Dealer.Do("dealer client remove ci")
	ci := rig.At(t, t.TempDir()+"/ci")
	ci.Do("init --name ci " + rig.Loopback)
	g.Dealer.Do("dealer client add", ci.Card())
	g.Dealer.Do("dealer safe create prod --quorum", "m1 and m2")

	ci.Join(g.Dealer)
	key := ci.Status().KeyID

	change := g.Dealer.Start("dealer safe change prod --unattended +ci@"+key+" --quorum", "2 of (m1, m2, m3)")
	id := awaitProposal(t, g.M(1)).ID
	shown := g.M(1).Do("requests")
	says(t, shown, "quorum", "2 of (m1, m2)", "2 of (m1, m2, m3)", "CHANGED")
	says(t, shown, "m3", g.M(3).Status().KeyID[:16], "NEW KEY")
	says(t, shown, "ci", key[:16], "unattended", "CHANGED KEY")
	says(t, shown, "govern old files too")
	fails(t, g.M(1).Run("approve", id), badInput, "NEW KEY", "--yes")
	g.M(1).Do("approve --yes", id)
	change.Await("needs m2")
	g.M(2).Do("approve --yes", awaitProposal(t, g.M(2)).ID)
	if done := change.Wait().Stdout; rig.Line(done, `version 1 of the safe "prod"`, "is in force") == "" {
		t.Fatalf("the change reports:\n%s", done)
	}
	says(t, g.M(1).Do("audit --stage prod"), "released", "proposal")

	fails(t, g.Dealer.Run("dealer refresh --remove m2"), badInput, `version 1 of the safe "prod"`, "--yes")
	fails(t, g.Dealer.Run("dealer safe close prod --version 1"), badInput, "will open again", "--yes")
	says(t, g.Dealer.Do("dealer safe close prod --version 1 --yes"), "closing version 1", "is in force")
	g.Dealer.Do("dealer refresh --remove m2")
	g.Testnet("stop m3")
	g.M(1).Run("drill prod").Exits(noQuorum, `version 2 of the safe "prod" has 1 ready, and needs 1 more of m2, m3`)
}

func TestSafesByHand(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 2)
	g.Dealer.Do("dealer safe create prod --quorum", "m1 and m2")
	file, other := sealTo(t, g.M(1), "the key", "prod --note", "disk\x1b[2J"), sealTo(t, g.M(1), "another", "prod")
	g.Testnet("stop m1 m2")
	answer := func(request string, shows ...string) (answers []string) {
		for _, holder := range []rig.Node{g.M(1), g.M(2)} {
			answers = append(answers, rig.File(t, holder.Name, holder.Run("offline answer --yes", request).Exits(0, shows...).Stdout))
		}
		return answers
	}

	answers := answer(rig.File(t, "request", g.M(1).Do("offline request --sealed", file).Stdout), `in the sealer's own words, "disk\x1b[2J"`)
	fails(t, g.M(1).Run("offline finish", answers...), badInput, "--sealed FILE")
	fails(t, g.M(1).Run("offline finish --sealed "+other, answers...), badInput, "the answers are for another file")
	fails(t, g.M(1).Run("offline finish --sealed "+file, answers[0]), noQuorum, "needs m2", "stays open")
	g.M(1).Run("offline finish --sealed "+file, answers...).Prints("the key")
	says(t, g.M(2).Do("audit"), "released", "prod", "file "+inspected(g.M(2), file).ID[:16], `disk\x1b[2J`)

	answers = answer(rig.File(t, "request", g.Dealer.Do("dealer safe change prod --delay 1h --offline").Stdout), "PROPOSED (version 2)", "1h0m0s")
	if done := g.Dealer.Do("offline finish", answers...).Stdout; !strings.Contains(done, "not yet in force") {
		t.Fatalf("with no holder online, the change reports:\n%s", done)
	}
	equal(t, "the version", harness.JSON[[]api.Safe](g.Dealer.Run("safes --json --local"))[0].Version, 2)
}
