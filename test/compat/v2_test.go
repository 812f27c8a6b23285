package compat

import (
	"slices"
	"strings"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// In this group the holders changed the safe prod, the dealer closed the safe
// ended, and m2 vetoed the laptop on the safe guarded. Then the council replaced
// the dealer with heir, and voided the stage stolen. On the stage daily, m1 gave a
// standing approval and m2 left an answer with the others; both run out with time.
const groupOfV2 = "v2/group"

func TestHomesOfV2(t *testing.T) {
	t.Parallel()
	g, file := unpack(t, groupOfV2)
	laptop, heir := g.Node("laptop"), g.Node("heir")
	_, peers, _ := strings.Cut(rig.Read(t, laptop.Path("config.toml")), "\n[peers]")
	heir.Configure("[peers]" + peers)
	verifyLogs := func() {
		for _, m := range []rig.Node{g.M(1), g.M(2), g.M(3)} {
			m.Do("audit verify --head", strings.TrimSpace(rig.Read(t, file(m.Name+".head"))))
		}
	}
	verifyLogs()
	for _, name := range []string{"m1", "m2", "m3", "heir"} {
		// An export reads every stored record, void ones too.
		if rig.Read(t, g.Node(name).Export()) != rig.Read(t, file("board.car")) {
			t.Errorf("%s exports another board than was stored", name)
		}
	}
	if !slices.ContainsFunc(g.M(1).Audit("--stage prod --requester laptop"), func(e api.AuditEntry) bool { return e.Event == "released" && e.Note == "first" }) {
		t.Errorf("m1's log lacks the release of a file: %+v", g.M(1).Audit("--stage prod"))
	}
	if witnessed := g.M(1).Do("audit witnessed").Stdout; rig.Line(witnessed, "m2") == "" || rig.Line(witnessed, "m3") == "" {
		t.Errorf("m1 has witnessed:\n%s", witnessed)
	}
	g.Testnet("start m1 m2 m3")

	opensAll := func() {
		laptop.Run("recover token").Prints("the token")
		laptop.Run("recover fresh").Prints("by the heir")
		laptop.Run("unseal", file("first.age")).Prints("under the first charter")
		laptop.Run("unseal", file("second.age")).Prints("under the second charter")
		laptop.Run("unseal", file("owned.age")).Prints("a disk key")
		laptop.Run("unseal", file("closed.age")).Exits(4, "closed")
		laptop.Run("unseal", file("vetoed.age")).Exits(4, "m2 vetoed")
		laptop.Run("recover stolen").Exits(2, "stolen")
	}
	opensAll()
	if council := harness.JSON[api.Council](g.M(2).Run("council --json")); council.Dealer != "heir" {
		t.Errorf("the council is %+v", council)
	}
	g.Dealer.Pipe("x", "dealer deal x --threshold 2").Exits(4, "replaced")

	// The heir holds the share seed of its own epoch.
	heir.Do("dealer redeal fresh --scheme 2")
	sealed := laptop.Pipe("new", "seal --to", strings.TrimSpace(rig.Read(t, file("prod.recipient")))).Exits(0).Stdout
	laptop.Pipe(sealed, "unseal").Prints("new")
	opensAll()
	verifyLogs()
	g.M(3).Do("audit --group")
}

func TestPaperOfV2(t *testing.T) {
	t.Parallel()
	g, file := unpack(t, groupOfV2)
	g.Lose(g.M(1))
	g.M(1).Pipe(rig.Read(t, file("m1.paper")), "restore "+rig.Loopback, file("board.car")).Exits(0, "heir")
	g.M(1).Do("board trust")
	g.M(1).Do("council accept --yes")

	laptop := g.Node("laptop")
	request := laptop.Do("offline request --sealed", file("second.age")).Stdout
	var answers []string
	for _, m := range []rig.Node{g.M(1), g.M(3)} {
		answers = append(answers, rig.File(t, m.Name, m.Pipe(request, "offline answer -").Exits(0).Stdout))
	}
	laptop.Run("offline finish --sealed "+file("second.age"), answers...).Prints("under the second charter")
}
