package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

const threeOfFive = "3 of (m1, m2, m3, m4, m5)"

// estate is a group of five with a council, a client, stages and a sealed file.
type estate struct {
	rig.Group
	t       *testing.T
	laptop  rig.Node
	members []rig.Node
	sealed  string
	id      string
}

func newEstate(t *testing.T, council string) estate {
	t.Helper()
	e := estate{Group: rig.Up(t, 5), t: t, sealed: filepath.Join(t.TempDir(), "file.age")}
	for j := 1; j <= 5; j++ {
		e.members = append(e.members, e.M(j))
	}
	e.laptop = e.Client("laptop")
	e.Dealer.Do("dealer council set --quorum", council)
	e.Dealer.Deal("the token", "token --threshold 3 --auto --allow laptop,m1")
	e.Dealer.Deal("the key", "root-ca --threshold 3")
	e.Dealer.Do("dealer safe create prod --unattended laptop,m1 --quorum", threeOfFive)
	e.laptop.Pipe("the file", "seal --to prod --out", e.sealed).Exits(0)
	e.id = e.Dealer.Records()[0]
	return e
}

func (e estate) lastRecord() string { return e.Dealer.Status().Heads[0] }

// opensAsBefore has the client open what needs no approval, and m1 what does.
func (e estate) opensAsBefore() {
	e.t.Helper()
	e.laptop.Run("recover token").Prints("the token")
	e.laptop.Run("unseal", e.sealed).Prints("the file")
	p, id := ask(e.M(1), "root-ca")
	approve(e.t, id, e.members[2:]...)
	p.Prints("the key")
}

// identities returns each node's seed and config, to show that none was set up again.
func (e estate) identities() (list []string) {
	for _, n := range append(slices.Clone(e.members), e.laptop) {
		list = append(list, n.Status().KeyID+rig.Read(e.t, n.Path("config.toml")))
	}
	return list
}

// makeHeir runs a recipe's first step.
func (e estate) makeHeir(r *recipe) rig.Node {
	e.t.Helper()
	heir := e.Node("heir")
	r.do(heir, "init", strings.Fields(rig.Loopback)...)
	r.do(heir, "card")
	r.meaning["GROUP-ID"] = e.id
	return heir
}

// refresh runs a recipe's refresh, for which three members approve each stage.
func (e estate) refresh(r *recipe, heir rig.Node) {
	e.t.Helper()
	p := r.start(heir, "dealer refresh")
	for _, name := range []string{"root-ca", "token"} {
		for _, member := range e.members[:3] {
			member.Do("approve", awaitStage(e.t, member, name))
		}
	}
	succeeded(e.t, p)
}

func succeeded(t *testing.T, p *rig.Process) harness.Result {
	t.Helper()
	outcome := p.Wait()
	equal(t, "the exit code after "+outcome.Stderr, outcome.Code, 0)
	return harness.Result{Stdout: outcome.Stdout, Stderr: outcome.Stderr}
}

func councilAt(n rig.Node) api.Council { return harness.JSON[api.Council](n.Run("council --json")) }

func awaitDealer(t *testing.T, name string, nodes ...rig.Node) {
	t.Helper()
	for _, n := range nodes {
		harness.Eventually(t, n.Name+" to know the dealer "+name, func() bool { return councilAt(n).Dealer == name })
	}
}

func stageNames(n rig.Node) (names []string) {
	for _, s := range n.Stages() {
		names = append(names, fmt.Sprintf("%s %d", s.Name, s.Version))
	}
	return names
}

func TestRecipeLostDealer(t *testing.T) {
	t.Parallel()
	e, r := newEstate(t, threeOfFive), follow(t, "A lost dealer")
	before := e.identities()
	e.Lose(e.Dealer)

	heir := e.makeHeir(r)
	appointing := r.start(e.M(1), "council appoint", "--yes")
	for _, member := range e.members[1:3] {
		r.meaning["ROUND-ID"] = awaitStage(t, member, "@council")
		shown := r.do(member, "requests")
		says(t, shown, "new dealer", "heir")
		says(t, shown, "the dealer has left")
		says(t, r.do(member, "approve", "--yes"), "voids no record")
	}
	done := succeeded(t, appointing)
	for _, untrue := range []string{"offline request", "(resumed)"} {
		equal(t, "what a first run by the network says of "+untrue, rig.Line(done.Stderr, untrue), "")
	}
	says(t, done, "Held by m1, m2, m3, m4, m5.")
	says(t, done, "Not yet known to be held by laptop.")
	says(t, done, "Yet to consent: m4, m5.")
	says(t, done, "share seed", "root-ca, token")
	says(t, done, "msssd join", e.id)
	for _, member := range e.members[3:] {
		says(t, r.do(member, "council accept", "--yes"), "Accepted the succession, and 0 void records")
	}
	says(t, e.M(2).Do("council accept"), "nothing to accept")
	e.opensAsBefore()

	r.do(e.M(1), "board export")
	r.do(heir, "join")
	equal(t, "the key that was appointed", councilAt(e.M(4)).DealerKeyID, heir.Status().KeyID)
	says(t, done, "new dealer", heir.Status().KeyID[:16])
	e.refresh(r, heir)
	runner := e.Init("runner")
	heir.Do("dealer client add", runner.Card())
	heir.Deal("a new one", "fresh --threshold 4 --auto --allow runner,laptop")
	runner.Join(heir)
	runner.Run("recover fresh").Prints("a new one")
	e.laptop.Run("recover fresh").Prints("a new one")

	e.opensAsBefore()
	equal(t, "the nodes", e.identities(), before)
	equal(t, "the group", e.M(5).Status().Group, e.id)
	says(t, heir.Do("drill"), "@council", "5 of 5")
}

func TestRecipeStolenDealer(t *testing.T) {
	t.Parallel()
	e, r := newEstate(t, threeOfFive), follow(t, "A stolen dealer key")
	before, trueStages := e.identities(), stageNames(e.laptop)
	r.meaning["CID"] = e.lastRecord()
	awake := e.members[:4]
	e.M(5).AwaitHeads([]string{e.lastRecord()})
	e.Testnet("stop m5")

	thief := e.Dealer
	thief.Deal("a lie", "token --replace --keep-terms")
	e.M(1).Run("recover token").Prints("a lie")
	thief.Do("dealer revoke root-ca")
	thief.Do("dealer safe close prod --version 1 --yes")
	for _, member := range slices.Backward(e.members) {
		thief.Do("dealer member retire --yes " + member.Name)
	}
	writeOn := func(name string) {
		t.Helper()
		thief.Do("dealer client add", e.Init(name).Card())
		for _, member := range awake {
			member.AwaitHeads(thief.Status().Heads)
		}
	}
	writeOn("spy1")
	equal(t, "the proposer's role", e.M(1).Status().Role, "none")
	// One client sleeps from before the theft, and its copy from the midst of it.
	witness := e.Copy(e.laptop, "witness")
	equal(t, "the members during the theft", len(memberNames(witness)), 0)

	heir := e.makeHeir(r)
	says(t, r.do(e.M(1), "board log"), r.meaning["CID"], "safe prod")
	appointing := r.start(e.M(1), "council appoint", "--yes")
	endorse := func(member rig.Node) harness.Result {
		t.Helper()
		r.meaning["ROUND-ID"] = awaitStage(t, member, "@council")
		says(t, r.do(member, "requests"), "the retired stage", "root-ca")
		return r.do(member, "approve", "--yes")
	}
	shown := endorse(e.M(2))
	says(t, shown, "It voids 9 records")
	says(t, shown, "the removed member m3")
	says(t, shown, "the files of", "prod", "closed")
	says(t, shown, "version 2 of the stage token")
	says(t, shown, "the client spy1")
	writeOn("spy2")
	says(t, endorse(e.M(3)), "It voids 10 records")
	done := succeeded(t, appointing)
	says(t, done, "Held by m1, m2, m3, m4.")
	says(t, done, "Not yet known to be held by", "m5", "laptop")

	// Only m3 was shown the thief's last record, and m4 none.
	says(t, e.M(3).Do("council accept"), "nothing to accept")
	e.M(1).Run("recover token --from m2,m3,m4 --timeout 3s").Exits(noQuorum, "msssd council accept")
	for member, void := range map[int]string{1: "1 void record.", 2: "1 void record.", 4: "10 void records."} {
		says(t, r.do(e.M(member), "council accept", "--yes"), void)
	}
	r.do(e.M(1), "board export")
	r.do(heir, "join")

	// The thief writes on from a copy that has not heard of its end.
	stale := e.Copy(thief, "stale")
	stale.Run("dealer revoke token")
	stale.Run("dealer client add", e.Init("spy3").Card())
	e.M(1).Run("board import", stale.Export())

	for _, sleeper := range []rig.Node{e.laptop, witness} {
		sleeper.Run("recover token").Prints("the token")
		sleeper.Run("unseal", e.sealed).Prints("the file")
	}
	e.Testnet("start m5")
	awaitDealer(t, "heir", e.M(5), e.laptop)
	for _, late := range []rig.Node{e.M(5), e.laptop} {
		r.do(late, "council accept", "--yes")
	}
	for _, n := range append(slices.Clone(e.members), e.laptop) {
		equal(t, "the stages at "+n.Name, stageNames(n), trueStages)
		equal(t, "the members at "+n.Name, memberNames(n), []string{"m1", "m2", "m3", "m4", "m5"})
		var others []string
		for _, other := range n.Status().Others {
			others = append(others, other.Name)
		}
		slices.Sort(others)
		equal(t, "the other nodes at "+n.Name, others, []string{"heir", "laptop"})
	}
	e.opensAsBefore()
	e.refresh(r, heir)
	e.opensAsBefore()
	equal(t, "the nodes", e.identities(), before)
	equal(t, "what the old dealer got", strings.Contains(r.do(e.M(1), "audit").Stdout, "released"), false)

	// The old key is refused for good: as a dealer, a requester, a client and an heir.
	thief.Do("board import", heir.Export())
	thief.Pipe("a lie", "dealer deal late --threshold 1").Exits(refused, "replaced")
	equal(t, "the old dealer's recovery fails", thief.Run("recover root-ca --timeout 2s").Code != 0, true)
	equal(t, "what waits at m2", len(requests(e.M(2))), 0)
	heir.Run("dealer client add", thief.Card()).Exits(badInput)
	e.M(1).Run("council appoint --keep-all --yes", thief.Card()).Exits(badInput, "has been a dealer's")
}

func TestRecipeNewDealerWithNoNetwork(t *testing.T) {
	t.Parallel()
	e, r := newEstate(t, threeOfFive), follow(t, "A new dealer with no network")
	e.Testnet("stop m2") // so that it lacks the record that the cut ends in
	e.Dealer.Deal("the last", "last --threshold 3")
	r.meaning["CID"], r.meaning["GROUP-ID"] = e.lastRecord(), e.id
	e.Dealer.Do("dealer revoke token")
	e.Testnet("down")
	heir := e.Init("heir")
	rig.Write(t, r.path("heir.card"), heir.Do("card").Stdout)

	r.do(e.M(1), "council appoint", "--yes")
	r.do(e.M(1), "board export")
	e.M(2).Run("offline answer --yes", r.path("request.txt")).Exits(badInput, "import")
	for _, member := range e.members[1:3] {
		r.meaning["m2.txt"] = member.Name + ".txt"
		r.do(member, "board import")
		says(t, r.run(member, "offline answer").Exits(refused, "--yes"), "the retired stage", "token")
		says(t, r.do(member, "offline answer", "--yes"), "It voids 1 record")
	}
	delete(r.meaning, "m2.txt")
	e.M(1).Run("offline finish", r.path("m2.txt")).Exits(noQuorum, "1 more of", "stays open")
	done := r.do(e.M(1), "offline finish")
	says(t, done, "the dealer is heir")
	says(t, done, "Not yet known to be held by", "m2, m3, m4, m5")
	r.do(e.M(1), "board export")
	for _, n := range append(e.members[1:], e.laptop) {
		r.do(n, "board import")
		accepted := r.do(n, "council accept", "--yes")
		equal(t, n.Name+" had consented by its answer", strings.Contains(accepted.Stdout, "nothing to accept"), n.Name == "m2" || n.Name == "m3")
	}
	r.do(heir, "join")

	// Still with no daemon, the new dealer changes the council, and a secret is back.
	answers := func(request string, members ...rig.Node) (files []string) {
		for _, member := range members {
			files = append(files, rig.File(t, "answer", member.Pipe(request, "offline answer - --yes").Exits(0).Stdout))
		}
		return files
	}
	request := heir.Do("dealer council set --offline --quorum", "2 of (m3, m4, m5)").Stdout
	says(t, heir.Do("offline finish", answers(request, e.members[2:]...)...), "the council is 2 of (m3, m4, m5)")
	request = e.laptop.Do("offline request token").Stdout
	e.laptop.Run("offline finish", answers(request, e.members[2:]...)...).Prints("the token")
}

func TestRecipeBadCouncil(t *testing.T) {
	t.Parallel()
	e, r := newEstate(t, "2 of (m1, m2)"), follow(t, "A bad council")
	bad, honest := e.members[:2], e.members[2:]
	e.Dealer.Deal("a small one", "small --threshold 2 --auto --allow m1")
	e.Dealer.Deal("the laptop's", "own --threshold 3 --auto --allow laptop")
	cut := e.lastRecord()
	e.Dealer.Do("dealer revoke token small")
	e.Dealer.Do("dealer safe close prod --version 1 --yes")
	e.Dealer.Do("dealer client remove laptop")

	heir := e.Init("heir")
	appointing := bad[0].Start("council appoint --yes --after "+cut, heir.Card())
	bad[1].Do("approve --yes", awaitStage(t, bad[1], "@council"))
	succeeded(t, appointing)
	heir.Join(bad[0])
	awaitDealer(t, "heir", honest...)

	// They open what their own two shares do, and neither a revoked stage, nor a closed safe, nor a stage for a removed client.
	bad[0].Run("recover small").Prints("a small one")
	for _, p := range []*rig.Process{
		bad[0].Start("recover token --timeout 4s"), bad[0].Start("unseal --timeout 4s", e.sealed), e.laptop.Start("recover own --timeout 4s"),
	} {
		p.Fails(noQuorum, "m3", "accept what the council has voided")
	}
	for _, member := range honest {
		says(t, r.do(member, "status"), "heir", "msssd council accept")
	}
	says(t, r.do(honest[0], "council"), "m1", "the dealer is heir")
	for _, member := range honest {
		shown := r.run(member, "council accept").Exits(badInput, "--yes")
		says(t, shown, "the retired stage", "token")
		says(t, shown, "the removed client laptop")
		r.do(member, "audit")
	}
	for _, name := range []string{"token", "prod", "own", "root-ca"} {
		releasedNothing(t, name, honest...)
	}

	// Nothing but consent stood in their way.
	honest[0].Do("council accept --yes")
	bad[0].Run("recover token").Prints("the token")
}
