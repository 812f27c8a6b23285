package e2e

import (
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/client"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// sleepers is a group of five in which only m1 stays up. The laptops m2, m3 and m4
// are on one at a time, and never while the requester is.
type sleepers struct {
	rig.Group
	keeper, requester rig.Node
	laptops           []rig.Node
}

func withSleepers(t *testing.T, terms string) sleepers {
	t.Parallel()
	g := rig.Up(t, 5)
	s := sleepers{g, g.M(1), g.Client("ci"), []rig.Node{g.M(2), g.M(3), g.M(4)}}
	g.Dealer.Deal("key", "root-ca --threshold 3 --allow ci "+terms)
	for _, name := range []string{"m2", "m3", "m4", "m5"} {
		g.Testnet("stop " + name)
	}
	return s
}

// opens begins a round, and stops the requester once the keeper has heard of it.
func (s sleepers) opens() string {
	asking, id := ask(s.requester, "root-ca")
	asking.Await("m1", "waiting")
	asking.Signal(syscall.SIGINT)
	asking.Wait()
	return id
}

func (s sleepers) wantDelivered(t *testing.T, count int) {
	t.Helper()
	var delivered int
	for _, e := range s.keeper.Audit("") {
		switch e.Event {
		case "delivered":
			delivered++
		case "released":
			t.Errorf("the keeper released its own shadow: %+v", e)
		}
	}
	equal(t, "answers delivered", delivered, count)
}

func TestMembersOnLaptopsThatSleep(t *testing.T) {
	s := withSleepers(t, "")
	r := followOn(t, "laptops.md", "Open a secret")
	r.meaning["3s"] = "1s"
	fails(t, r.run(s.requester, "recover root-ca --reason"), noQuorum, "stays open")
	id := awaitRequest(t, s.keeper, "the request", func(api.Request) bool { return true }).ID[:8]
	r.meaning["ID"] = id
	for _, laptop := range s.laptops {
		says(t, r.do(laptop, "requests"), "the CA expires on Friday")
		approved := r.do(laptop, "approve")
		for _, line := range []string{"Left this member's answer with server, for the requester to collect.", "This machine can now be switched off. It is too late to deny."} {
			equal(t, "the page has "+line, strings.Contains(rig.Read(t, "../../docs/laptops.md"), line), true)
			says(t, approved, strings.Replace(line, "server", "m1", 1))
		}
		equal(t, "the warnings", approved.Stderr, "")
		equal(t, "the laptop's log", events(laptop, id), []string{"requested", "approved", "released", "left"})
	}
	says(t, s.laptops[0].Do("requests"), "answer", "left with m1")
	fails(t, s.laptops[0].Run("deny", id), badInput, "too late", "waits for the requester at m1")

	s.Testnet("stop m1")
	s.Testnet("start m1")
	r.run(s.requester, "recover root-ca").Prints("key")
	s.wantDelivered(t, 3)
}

func TestAVetoStopsTheDelivery(t *testing.T) {
	s := withSleepers(t, "--delay 2s")
	id := s.opens()
	for _, laptop := range s.laptops {
		// On a slow machine the delay can be over before the approval is.
		if approved := laptop.Do("approve --leave", id); !strings.Contains(approved.Stdout, "Left this") {
			says(t, approved, "Nobody keeps this member's answer yet", "must be on once after")
		}
	}
	for _, laptop := range s.laptops {
		daemon := laptop.Serve()
		awaitRequest(t, laptop, "the hand-over", func(r api.Request) bool { return len(r.Keepers) == 1 })
		daemon.Signal(syscall.SIGTERM)
		daemon.Wait()
	}
	s.M(5).Do("veto", id)
	fails(t, s.requester.Run("recover root-ca"), refused, "m5 vetoed")
	s.wantDelivered(t, 0)
}

func TestARevocationStopsTheDelivery(t *testing.T) {
	s := withSleepers(t, "")
	id := s.opens()
	for _, laptop := range s.laptops {
		laptop.Do("approve --leave", id)
	}
	whole := awaitRequest(t, s.keeper, "the request", func(api.Request) bool { return true }).ID
	keeper, err := client.New(s.keeper.Home)
	rig.Check(t, err)
	quorum, err := keeper.RoundQuorum(t.Context(), api.RoundRef{ID: whole})
	rig.Check(t, err)
	equal(t, "answers that the keeper shows", len(quorum.Left), 3)

	change := harness.JSON[api.Change](s.Dealer.Run("dealer revoke root-ca --json"))
	equal(t, "rounds named", len(change.HandedOver), 1)
	named := change.HandedOver[0]
	equal(t, "the round named", named, api.HandedOver{Round: id + named.Round[len(id):], Stage: "root-ca", Requester: "ci", Authors: []string{"m2", "m3", "m4"}, Keepers: []string{"m1"}})
	if rig.Line(strings.Join(change.Warnings, "\n")+"\n", "already handed over", id, "from m2, m3, m4") == "" {
		t.Errorf("the warnings are %q", change.Warnings)
	}
	fails(t, s.requester.Run("recover root-ca"), refused, "root-ca")
	s.wantDelivered(t, 0)
}

func TestAChangeThatStopsAFileNamesTheAnswersThatWereLeft(t *testing.T) {
	t.Parallel()
	for _, line := range []string{"client remove ci", "safe close prod --version 1 --yes"} {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			g := rig.Up(t, 3)
			ci := g.Client("ci")
			g.Dealer.Do("dealer safe create prod --allow ci --quorum", "m2 and m3")
			file := g.M(1).Pipe("payroll", "seal --to prod").Exits(0).Stdout
			harness.Eventually(t, "the request at a holder", func() bool {
				fails(t, ci.Pipe(file, "unseal --timeout 1s"), noQuorum, "stays open")
				return len(requests(g.M(2))) == 1
			})
			request := requests(g.M(2))[0]
			g.M(2).Do("approve --leave", request.ID)
			equal(t, "the rounds named", harness.JSON[api.Change](g.Dealer.Run("dealer "+line+" --json")).HandedOver, []api.HandedOver{
				{Round: request.ID, Stage: "prod", File: request.File, Requester: "ci", Authors: []string{"m2"}, Keepers: []string{"m1", "m3"}},
			})
		})
	}
}

// The keeper is no holder, and the requester neither syncs nor gossips.
func TestASlimClientUnsealsFromAnswersThatWaited(t *testing.T) {
	t.Parallel()
	g := rig.Up(t, 3)
	ci := g.Init("ci")
	g.Dealer.Do("dealer client add", ci.Card())
	g.Dealer.Do("dealer safe create prod --allow ci --quorum", "m2 and m3")
	slim := g.Dealer.Path("slim.car")
	g.Dealer.Do("board export --slim", slim)
	ci.Do("join", slim, "--group", g.Dealer.Status().Group)
	file := g.M(1).Pipe("payroll", "seal --to prod").Exits(0).Stdout
	g.Testnet("stop m2")
	g.Testnet("stop m3")
	harness.Eventually(t, "the request at the keeper", func() bool {
		fails(t, ci.Pipe(file, "unseal --timeout 1s"), noQuorum, "stays open")
		return len(requests(g.M(1))) == 1
	})
	for _, laptop := range []rig.Node{g.M(2), g.M(3)} {
		// What was approved without the flag can still be left.
		laptop.Do("approve --all --requester ci --yes")
		says(t, laptop.Do("approve --all --requester ci --yes --leave"), "Left this member's answer with m1")
	}
	ci.Pipe(file, "unseal").Prints("payroll")
}
