package e2e

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

func TestDealAndRecover(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 5)
	g.Client("laptop")
	share(t, g, "empty lists", emptyLists)
	share(t, g, "bytes come back unchanged", bytesComeBack)
	share(t, g, "every threshold on the same shares", everyThreshold)
	share(t, g, "every scheme by every way", everySchemeAndWay)
	share(t, g, "straight after a deal", straightAfterDeal)
	share(t, g, "many commands with no daemon", manyCommands)
	share(t, g, "outside allow", outsideAllow)
	share(t, g, "from", fromSomeMembers)
	share(t, g, "chain", chain)
	share(t, g, "bundle", bundle)
	share(t, g, "promised JSON fields", promisedFields)
	share(t, g, "bad input", badDeals)
}

func emptyLists(t *testing.T, g rig.Group) {
	for _, command := range []string{"stages", "requests", "audit", "drill"} {
		equal(t, command, strings.TrimSpace(g.M(1).Do(command+" --json").Stdout), "[]")
	}
}

func bytesComeBack(t *testing.T, g rig.Group) {
	every, large := make([]byte, 256), make([]byte, 1<<20)
	for i := range every {
		every[i] = byte(i)
	}
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	for name, secret := range map[string]string{
		"every-byte": string(every), "lf": "line\n", "crlf": "line\r\n", "nul": "\x00", "bom": "\ufeffx", "padding": "x\x80\x00", "MiB": string(large),
	} {
		g.Dealer.Deal(secret, name+" --threshold 3 --auto --allow m1,laptop")
		g.M(1).Run("recover", name).Prints(secret)
		g.Node("laptop").Run("recover", name).Prints(secret)
	}
	out := filepath.Join(t.TempDir(), "out")
	g.Dealer.Do("dealer deal file --threshold 3 --auto --allow m1 --in", rig.File(t, "in", string(every)))
	g.M(1).Run("recover file --out", out).Prints("")
	equal(t, "--out", rig.Read(t, out), string(every))
	info, err := os.Stat(out)
	rig.Check(t, err)
	equal(t, "its mode", info.Mode(), 0o600)
}

func everyThreshold(t *testing.T, g rig.Group) {
	before := len(g.Dealer.Records())
	for threshold := 1; threshold <= 5; threshold++ {
		name := fmt.Sprint("t", threshold)
		says(t, g.Dealer.Deal(name, fmt.Sprint(name, " --auto --allow m2 --threshold ", threshold)), "5 of 5 members")
		g.M(2).Run("recover", name).Prints(name)
	}
	equal(t, "new records, so no new epoch", len(g.Dealer.Records())-before, 5)
}

func everySchemeAndWay(t *testing.T, g rig.Group) {
	for scheme := 1; scheme <= 4; scheme++ {
		name := fmt.Sprint("scheme", scheme)
		g.Dealer.Deal(name, fmt.Sprint(name, " --threshold 3 --auto --allow m1 --scheme ", scheme))
		for way, from := range map[string]string{"auto": "m2,m4,m5", "vandermonde": "m1,m3,m5", "lagrange": "m2,m3,m5", "recursion": "m3,m4,m5"} {
			g.M(1).Run("recover", name, "--way", way).Prints(name)
			g.M(1).Run("recover", name, "--way", way, "--from", from).Prints(name)
		}
		equal(t, "scheme", stage(t, g.M(1), name).Scheme, scheme)
	}
}

func straightAfterDeal(_ *testing.T, g rig.Group) {
	for i := range 8 {
		asker := g.Node([]string{"m5", "laptop"}[i%2])
		line := fmt.Sprintf("race%d --threshold %d --auto --allow %s", i, 1+i%5, asker.Name)
		for _, flags := range []string{"", " --replace", " --replace --keep-old"} {
			g.Dealer.Deal(line+flags, line+flags)
			asker.Run(fmt.Sprint("recover race", i)).Prints(line + flags)
		}
	}
}

func manyCommands(t *testing.T, g rig.Group) {
	var deals, recoveries []*rig.Process
	for i := range 8 {
		name := fmt.Sprint("many", i)
		deals = append(deals, g.Dealer.Start("dealer deal --threshold 3 --auto --allow laptop", name, "--in", rig.File(t, "in", name)))
	}
	for _, deal := range deals {
		end := deal.Wait()
		equal(t, end.Stderr, end.Code, 0)
	}
	equal(t, "heads", len(g.Dealer.Status().Heads), 1)
	for i := range 16 {
		recoveries = append(recoveries, g.Node("laptop").Start(fmt.Sprint("recover many", i%8)))
	}
	for i, recovery := range recoveries {
		recovery.Prints(fmt.Sprint("many", i%8))
	}
}

func outsideAllow(t *testing.T, g rig.Group) {
	g.Dealer.Deal("secret", "only-m1 --threshold 1 --auto --allow m1")
	g.Dealer.Deal("secret", "only-members --threshold 1")
	fails(t, g.M(2).Run("recover only-m1"), refused, "allow")
	fails(t, g.Node("laptop").Run("recover only-m1"), refused, "allow")
	fails(t, g.Node("laptop").Run("recover only-members"), refused, "allow")
	// The dealer may ask, but gets no automatic answer.
	asking, id := ask(g.Dealer, "only-m1")
	asking.Await("m3", "approve")
	releasedNothing(t, "only-m1", g.M(1), g.M(2), g.M(3), g.M(4), g.M(5))
	approve(t, id, g.M(3))
	asking.Prints("secret")
}

func fromSomeMembers(t *testing.T, g rig.Group) {
	g.Dealer.Deal("secret", "from --threshold 2 --auto --allow m1")
	g.M(1).Run("recover from --from m2,m4").Prints("secret")
	releasedNothing(t, "from", g.M(1), g.M(3), g.M(5))
}

func chain(t *testing.T, g rig.Group) {
	g.Dealer.Deal("one", "first --threshold 2 --auto --allow m1,m2")
	g.Dealer.Deal("two", "second --threshold 5 --auto --allow m1,m2 --after first")
	g.Dealer.Deal("three", "third --threshold 5 --auto --allow m1 --after second")
	g.M(1).Run("recover third").Prints("three")
	var order []string
	for _, entry := range g.M(1).Audit("--requester m1") {
		if entry.Event == "released" && (entry.Stage == "second" || entry.Stage == "third") {
			order = append(order, entry.Stage)
		}
	}
	equal(t, "order of release", order, []string{"second", "third"})

	g.Dealer.Pipe("x", "dealer deal fourth --threshold 2 --auto --allow m2 --after third").Exits(badInput, "m2")
	g.Dealer.Run("dealer revoke first").Exits(badInput, "second")
	g.Dealer.Deal("new one", "first --threshold 3 --auto --allow m1,m2 --replace")
	g.M(1).Run("recover first").Prints("new one")
	g.M(1).Run("recover third").Prints("three")
	g.Dealer.Do("dealer revoke first second third")
	fails(t, g.M(1).Run("recover third"), refused)
}

func bundle(t *testing.T, g rig.Group) {
	const env = "# production\nexport USER = app\n\nPASSWORD=a#b$HOME\nQUOTED='x y'\nPEM=\"line 1\nline 2\""
	want := map[string]string{"USER": "app", "PASSWORD": "a#b$HOME", "QUOTED": "x y", "PEM": "line 1\nline 2"}
	for name, file := range map[string]string{"env": env, "windows": utf16(strings.ReplaceAll(env, "\n", "\r\n"))} {
		g.Dealer.Deal(file, name+" --bundle --threshold 2 --auto --allow m1")
		equal(t, name, harness.JSON[map[string]string](g.M(1).Run("recover", name)), want)
	}
	g.M(1).Run("recover env --key PEM").Prints(want["PEM"])
	fails(t, g.M(1).Run("recover env --key ABSENT"), badInput, "ABSENT")
	fails(t, g.M(1).Run("recover lf --key USER"), badInput, "bundle")

	g.Dealer.Deal(`{"rate": 1.50, "on": true}`, "json --bundle --threshold 2 --auto --allow m1")
	equal(t, "JSON", harness.JSON[map[string]string](g.M(1).Run("recover json")), map[string]string{"rate": "1.50", "on": "true"})
	for _, file := range []string{"A=hunter2\nA=hunter2\n", "A=1\nB=\"hunter2\n", "{\n\"A\": {\"B\": \"hunter2\"}}"} {
		r := g.Dealer.Pipe(file, "dealer deal bad --bundle --threshold 2").Exits(badInput, "line 2")
		equal(t, "the value shows in "+r.Stderr, strings.Contains(r.Stderr, "hunter2"), false)
	}
}

// promisedFields spells out the names, which the other tests take from package api.
func promisedFields(t *testing.T, g rig.Group) {
	type object = map[string]json.RawMessage
	g.Dealer.Deal("secret", "fields --threshold 2")
	g.M(1).Do("offline request fields")
	status := harness.JSON[object](g.M(1).Run("status --json"))
	var members []object
	rig.Check(t, json.Unmarshal(status["members"], &members))
	for fields, objects := range map[string][]object{
		"name pid group heads members":               {status},
		"name index connected":                       members,
		"name version cid threshold scheme approval": harness.JSON[[]object](g.M(1).Run("stages --json")),
		"id stage requester reason state":            harness.JSON[[]object](g.M(1).Run("requests --json")),
		"time event round stage requester":           harness.JSON[[]object](g.M(1).Run("audit --json")),
	} {
		for field := range strings.FieldsSeq(fields) {
			if len(objects) == 0 || objects[0][field] == nil {
				t.Errorf("no field %q beside %q", field, fields)
			}
		}
	}
	equal(t, "pid with no daemon", g.Dealer.Status().PID, 0)
}

func badDeals(t *testing.T, g rig.Group) {
	before := g.Dealer.Records()
	for _, bad := range []struct{ secret, line, cause string }{
		{"", "new --threshold 2", "empty"},
		{strings.Repeat("x", 1<<20+1), "new --threshold 2", "1 MiB"},
		{"x", "new --threshold 0", "threshold"},
		{"x", "new --threshold 6", "threshold"},
		{"x", "new", "threshold"},
		{"x", "lf --threshold 2", "--replace"},
		{"x", "new --threshold 2 --keep-old", "--replace"},
		{"x", "new --threshold 2 --auto", "allow"},
		{"x", "new --threshold 2 --allow nobody", "nobody"},
		{"x", "new --threshold 2 --after nothing", "nothing"},
		{"x", "new --threshold 2 --scheme 5", "scheme"},
		{"x", "new --threshold 2 --delay soon", "delay"},
		{"x", "new! --threshold 2", "name"},
	} {
		fails(t, g.Dealer.Pipe(bad.secret, "dealer deal "+bad.line), badInput, bad.cause)
	}
	fails(t, g.M(1).Pipe("x", "dealer deal new --threshold 2"), badInput, "dealer")
	fails(t, g.M(1).Run("recover nothing"), badInput, "nothing")
	fails(t, g.M(1).Run("recover lf --from m1,m2,nobody"), badInput, "nobody")
	fails(t, g.M(1).Run("recover lf --version 9"), badInput, "9")
	equal(t, "the dealer's board", g.Dealer.Records(), before)
	equal(t, "a member's board", g.M(1).Records(), before)
}

func TestMembersDown(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 5)
	g.Dealer.Deal("key", "ca --threshold 3 --auto --allow m1")
	g.Testnet("stop m2 m4")
	g.M(1).Run("recover ca").Prints("key")
	fails(t, g.M(1).Run("recover ca --way recursion --timeout 500ms"), noQuorum, "consecutive")

	g.Testnet("stop m5")
	short := g.M(1).Run("recover ca --timeout 500ms")
	fails(t, short, noQuorum, "\n  m1 ", "\n  m2 ", "\n  m3 ", "\n  m4 ", "\n  m5 ")

	// A round keeps trying those that it could not reach.
	patient := g.M(1).Start("recover ca --timeout 0")
	patient.Await("m5", "unreachable")
	g.Testnet("start m5")
	patient.Prints("key")

	says(t, g.Dealer.Deal("late", "late --threshold 2 --auto --allow m2"), "3 of 5 members")
	g.Testnet("down")
	says(t, g.Dealer.Deal("lonely", "lonely --threshold 2 --auto --allow m2"), "none is online")
	g.M(3).Do("board import", g.Dealer.Export())
	heads := g.Dealer.Status().Heads
	g.Lose(g.Dealer)
	g.Testnet("start m2 m3")
	g.M(2).AwaitHeads(heads)
	g.M(2).Run("recover late").Prints("late")

	// With no daemon, a member still counts its own shadow.
	g.Testnet("stop m2")
	g.M(2).Run("recover lonely").Prints("lonely")
	g.Testnet("up")
	g.M(4).AwaitHeads(heads)
}

func TestNoSecretAtRest(t *testing.T) {
	t.Setenv("MSSSD_LOG", "debug")
	const secret = "a secret that no disk may ever hold"
	g := rig.Up(t, 2)
	laptop := g.Client("laptop")
	said := g.Dealer.Deal(secret, "auto --threshold 2 --auto --allow m1,laptop").Stderr
	said += g.Dealer.Deal(secret, "manual --threshold 1 --after auto --allow m1").Stderr
	said += g.Dealer.Do("dealer refresh").Stderr
	r := laptop.Run("recover auto")
	r.Prints(secret)
	asking := g.M(1).Start("recover manual")
	id := awaitStage(t, g.M(2), "manual")
	g.M(2).Do("approve", id)
	asking.Prints(secret)
	g.Testnet("down")

	written := files(t, g.Dir)
	written["standard error"] = said + r.Stderr
	holdsNone(t, written, []byte(secret))
}

// holdsNone searches for each needle, raw and in the encodings that logs use.
func holdsNone(t *testing.T, contents map[string]string, needles ...[]byte) {
	t.Helper()
	for _, needle := range needles {
		for _, form := range []string{string(needle), hex.EncodeToString(needle), base64.StdEncoding.EncodeToString(needle[:30]), fmt.Sprintf("%d", needle)} {
			for path, content := range contents {
				if strings.Contains(content, form) {
					t.Errorf("%s holds %.40q", path, form)
				}
			}
		}
	}
}
