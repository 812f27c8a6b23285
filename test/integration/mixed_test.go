//go:build integration

package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// mixed is a group in which each role is held by both versions, but for the dealer.
type mixed struct {
	t                 *testing.T
	group             rig.Group
	released, current string // the programs
	dealer            rig.Node
	// Each node's commands are of its own version.
	oldMember, newMember, oldClient, newClient rig.Node
	members                                    []rig.Node
}

const mixedAllow = " --allow m1,m2,old-client,new-client"

func TestOldAndNewNodesInOneGroup(t *testing.T) {
	t.Parallel()
	for name, dealer := range map[string]string{"old dealer": harness.Released(t), "new dealer": harness.Program("msssd")} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := foundMixed(t, dealer)
			m.deals()
			m.showsVersions()
			m.approves()
			m.vetoes()
			m.lacksTheOldLogs()
			m.takesTheOthersCommands()
			m.refreshes()
			m.worksOffline()
			m.goesBack()
		})
	}
}

func foundMixed(t *testing.T, dealer string) *mixed {
	m := &mixed{t: t, released: harness.Released(t), current: harness.Program("msssd"), group: rig.Group{Dir: filepath.Join(t.TempDir(), "net")}.For(t)}
	t.Cleanup(func() { m.testnet(m.current, "down") })
	m.testnet(dealer, "up --members 4")
	m.dealer = m.group.Dealer.With(dealer)
	for i, program := range []string{m.released, m.current, m.released, m.current} {
		member := m.group.M(i + 1).With(program)
		if program != dealer {
			m.restart(member, program)
		}
		m.members = append(m.members, member)
	}
	m.oldMember, m.newMember = m.members[0], m.members[1]
	m.oldClient, m.newClient = m.group.Node("old-client").With(m.released), m.group.Node("new-client").With(m.current)
	for _, client := range []rig.Node{m.oldClient, m.newClient} {
		client.Do("init --name " + client.Name + " " + rig.Loopback)
		m.dealer.Do("dealer client add", client.Card())
		client.Join(m.dealer)
	}
	return m
}

func (m *mixed) testnet(program, line string) {
	m.t.Helper()
	harness.Run(m.t, "", program, append(strings.Fields("testnet "+line), "--dir", m.group.Dir)...).Exits(0)
}

func (m *mixed) restart(member rig.Node, program string) {
	m.t.Helper()
	m.testnet(program, "stop "+member.Name)
	m.testnet(program, "start "+member.Name)
	running, err := os.Stat(fmt.Sprintf("/proc/%d/exe", member.Status().PID))
	rig.Check(m.t, err)
	if want, err := os.Stat(program); err != nil || !os.SameFile(running, want) {
		m.t.Fatalf("%s does not run %s (%v)", member.Name, program, err)
	}
}

func (m *mixed) requesters() []rig.Node {
	return []rig.Node{m.oldMember, m.newMember, m.oldClient, m.newClient}
}

// ask starts a recovery that waits, and returns its id once every member lists it.
func (m *mixed) ask(requester rig.Node, stage string) (*rig.Process, string) {
	m.t.Helper()
	asking := requester.Start("recover " + stage)
	id := strings.TrimSuffix(strings.Fields(asking.Await("round ", "needs"))[1], ":")
	for _, member := range m.members {
		harness.Eventually(m.t, member.Name+" to list "+id, func() bool {
			return slices.ContainsFunc(harness.JSON[[]api.Request](member.Run("requests --json")), func(r api.Request) bool { return strings.HasPrefix(r.ID, id) })
		})
	}
	return asking, id
}

func (m *mixed) awaitVetoes(want int) {
	m.t.Helper()
	for _, member := range m.members {
		harness.Eventually(m.t, fmt.Sprint(member.Name, " to list ", want, " vetoes"), func() bool {
			return len(harness.JSON[[]api.Veto](member.Run("vetoes --json"))) == want
		})
	}
}

func (m *mixed) deals() {
	m.dealer.Deal("A=1\nB=2\n", "all --bundle --auto --threshold 4"+mixedAllow)
	for _, requester := range m.requesters() {
		requester.Run("recover all --key B").Prints("2")
	}
}

func (m *mixed) showsVersions() {
	current := harness.JSON[struct{ Version string }](m.newClient.Run("version --json")).Version
	for i, member := range harness.JSON[api.Status](m.newClient.Run("status --json")).Members {
		if want := []string{"old", current}[i%2]; member.Version != want {
			m.t.Errorf("%s shows as version %q, want %q", member.Name, member.Version, want)
		}
	}
}

func (m *mixed) approves() {
	m.dealer.Deal("key", "ca --threshold 3"+mixedAllow)
	for i, requester := range m.requesters() {
		asking, id := m.ask(requester, "ca")
		m.members[i].Do("deny", id)
		asking.Await(m.members[i].Name, "denied")
		for _, member := range slices.Delete(slices.Clone(m.members), i, i+1) {
			member.Do("approve", id)
		}
		asking.Prints("key")
	}
}

func (m *mixed) vetoes() {
	m.dealer.Deal("never", "slow --threshold 1 --delay 1h"+mixedAllow)
	for requester, author := range map[rig.Node]rig.Node{m.oldClient: m.newMember, m.newClient: m.oldMember} {
		asking, id := m.ask(requester, "slow")
		author.Do("veto", id)
		asking.Fails(int(api.Refused), author.Name, "veto")
		m.awaitVetoes(1)
		requester.Run("recover slow --from m3,m4").Exits(int(api.Refused), "veto")
		author.Do("veto --lift", id)
		m.awaitVetoes(0)
	}
}

func (m *mixed) takesTheOthersCommands() {
	oldAtNew, newAtOld := m.newMember.With(m.released), m.oldMember.With(m.current)
	for own, other := range map[rig.Node]rig.Node{m.newMember: oldAtNew, m.oldMember: newAtOld} {
		if pid := other.Status().PID; pid == 0 || pid != own.Status().PID {
			m.t.Fatalf("the other version finds pid %d at %s", pid, own.Name)
		}
		for _, line := range []string{"board log", "audit verify", "vetoes"} {
			other.Run(line).Prints(own.Do(line).Stdout)
		}
		for _, line := range []string{"stages", "requests", "audit", "drill", "doctor"} {
			other.Do(line)
		}
		other.Do("board import", other.Export())
		other.Run("recover nothing").Exits(int(api.BadInput), own.Run("recover nothing").Exits(int(api.BadInput), "nothing").Stderr)

		asking, id := m.ask(other, "ca")
		for _, member := range []rig.Node{oldAtNew, newAtOld, m.members[2]} {
			member.Do("approve", id)
		}
		asking.Prints("key")
	}
	newAtOld.Run("requests --watch").Exits(int(api.Failed), "restart the daemon")
}

// refreshes runs the dealer's daemon, under commands of both versions.
func (m *mixed) refreshes() {
	daemon := m.dealer.Serve()
	m.dealer.With(m.released).Do("dealer revoke ca")
	m.dealer.With(m.current).Do("dealer revoke slow")
	m.dealer.With(m.released).Deal("old", "by-old --auto --threshold 4"+mixedAllow)
	m.dealer.With(m.current).Deal("new", "by-new --auto --threshold 4"+mixedAllow)
	m.dealer.Do("dealer forget --yes") // so that the refresh needs the members' shadows
	before := m.dealer.Stages()[0].CID
	refreshing := m.dealer.Start("dealer refresh --yes")
	harness.Eventually(m.t, "the refresh to end", func() bool {
		for _, member := range m.members {
			for _, r := range harness.JSON[[]api.Request](member.Run("requests --json")) {
				if r.Requester == "dealer" && r.WaitsFor == "operator" {
					member.Do("approve", r.ID)
				}
			}
		}
		return !refreshing.Running()
	})
	if end := refreshing.Wait(); end.Code != 0 {
		m.t.Fatalf("the refresh ended with %+v", end)
	}
	daemon.Signal(syscall.SIGTERM)
	daemon.Prints("")
	for _, requester := range m.requesters() {
		requester.Run("recover all --key A").Prints("1")
		if requester.Stages()[0].CID == before {
			m.t.Fatalf("%s is still in the epoch before", requester.Name)
		}
		requester.Run("recover ca").Exits(int(api.Refused))
	}
	m.newClient.Run("recover by-old").Prints("old")
	m.oldClient.Run("recover by-new").Prints("new")
}

func (m *mixed) worksOffline() {
	m.dealer.Deal("paper", "cold --threshold 2"+mixedAllow)
	board := m.dealer.Export()
	m.testnet(m.current, "stop m1 m2 m3 m4")
	for _, client := range []rig.Node{m.oldClient, m.newClient} {
		client.Do("board import", board)
		request := client.Do("offline request cold").Stdout
		var answers []string
		for _, member := range []rig.Node{m.oldMember, m.newMember} {
			answers = append(answers, rig.File(m.t, member.Name, member.Pipe(request, "offline answer - --yes").Exits(0).Stdout))
		}
		client.Run("offline finish", answers...).Prints("paper")
	}
}

// goesBack leaves a veto and a half-approved request in homes of the new
// version, and then runs the old one everywhere.
func (m *mixed) goesBack() {
	m.testnet(m.released, "start m1 m3")
	m.testnet(m.current, "start m2 m4")
	m.dealer.Deal("never", "late --threshold 1 --delay 1h"+mixedAllow)
	vetoed, id := m.ask(m.newClient, "late")
	m.newMember.Do("veto", id)
	vetoed.Fails(int(api.Refused), "veto")
	asking, id := m.ask(m.newClient, "cold")
	m.newMember.Do("approve", id)
	asking.Await("m2", "answered")
	asking.Signal(os.Interrupt)
	asking.Fails(int(api.Failed), id, "open")
	head := harness.JSON[api.AuditHead](m.newMember.Run("audit verify --json")).Head

	for i := range m.members {
		if m.members[i] = m.members[i].With(m.released); i%2 == 1 {
			m.restart(m.members[i], m.released)
		}
	}
	client := m.newClient.With(m.released)
	m.members[1].Do("audit verify --head", head)
	m.awaitVetoes(1)
	client.Run("recover late").Exits(int(api.Refused), "veto")
	m.members[3].Do("approve", id)
	client.Run("recover cold").Prints("paper")
	m.dealer.With(m.released).Deal("back", "again --auto --threshold 4"+mixedAllow)
	client.Run("recover again").Prints("back")
	m.members[1].Run("recover all --key A").Prints("1")
}
