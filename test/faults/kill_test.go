package faults

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/test/e2e/rig"
)

var (
	kills    = flag.Int("kills", 15, "how many kills must land in the middle of an operation")
	killSeed = flag.Uint64("kill-seed", 1, "the seed of the operations, victims and moments")
)

const (
	members = 3
	// killsPerGroup bounds a group's board, and lets a long run use several groups at once.
	killsPerGroup = 50
)

// Every stage needs every member, so that a recovery shows what any of them lost.
var stageTerms = map[string]string{"a": "", "b": "--after a", "c": "--scheme 4"}

func TestKills(t *testing.T) {
	t.Parallel()
	var landed, late atomic.Int64
	t.Cleanup(func() { t.Logf("%d kills during an operation, and %d just after one", landed.Load(), late.Load()) })
	for first := 0; first < *kills; first += killsPerGroup {
		t.Run(fmt.Sprint("from ", first), func(t *testing.T) {
			t.Parallel()
			s := newSiege(t, rand.New(rand.NewPCG(*killSeed, uint64(first))))
			for ; s.landed < min(killsPerGroup, *kills-first); s.step++ {
				s.strike()
			}
			s.checkEverything()
			landed.Add(int64(s.landed))
			late.Add(int64(s.step - s.landed))
		})
	}
}

// siege is a group under kills, and all that its processes have acknowledged.
type siege struct {
	rig.Group
	t            *testing.T
	random       *rand.Rand
	laptop       rig.Node
	running      map[string]*rig.Process
	spans        map[string]time.Duration // how long each kind of operation is thought to take
	step, landed int

	values  map[string][]string // by stage: the last acknowledged value, and those attempted since
	records map[string][]string // by node
	entries map[string][]string // by member: event and reason
	files   []string
	reseals int
}

func newSiege(t *testing.T, random *rand.Rand) *siege {
	s := &siege{
		Group: rig.Up(t, members), t: t, random: random, running: map[string]*rig.Process{}, spans: map[string]time.Duration{},
		values: map[string][]string{}, records: map[string][]string{}, entries: map[string][]string{},
	}
	s.laptop = s.Client("laptop")
	for _, name := range []string{"a", "b", "c"} {
		s.Dealer.Deal(name, dealLine(name))
		s.values[name] = []string{name}
	}
	s.Dealer.Deal("manual", "manual --threshold 1 --allow laptop")
	s.sealFiles()
	s.Testnet("down")
	for number := range members {
		s.restart(s.M(number + 1))
	}
	return s
}

func dealLine(stage string) string {
	return fmt.Sprint(stage, " --threshold ", members, " --auto --allow laptop,dealer ", stageTerms[stage])
}

func (s *siege) restart(member rig.Node) { s.running[member.Name] = member.Serve() }

func (s *siege) strike() {
	member := s.M(1 + s.random.IntN(members))
	switch s.step % 11 {
	case 0, 4:
		s.deal(s.Dealer)
	case 1:
		s.deal(member)
	case 2:
		s.change("refresh", s.Dealer, "refresh")
	case 3:
		s.round(member)
	case 5:
		s.change("refresh", member, "refresh")
	case 6:
		s.approval(member)
	case 7:
		s.unseal(member)
	case 8:
		s.charter(s.Dealer)
	case 9:
		s.reseal()
	case 10:
		s.charter(member)
	}
}

// kill kills the victim at a random moment of the operation. The span from
// which it draws follows the machine's speed: it grows at a hit, and falls to
// the operation's length when that ends first.
func (s *siege) kill(kind string, operation, victim *rig.Process) {
	span := cmp.Or(s.spans[kind], 100*time.Millisecond)
	start, moment := time.Now(), time.Duration(s.random.Float64()*float64(span))
	for operation.Running() && time.Since(start) < moment {
		time.Sleep(200 * time.Microsecond)
	}
	hit := operation.Running()
	victim.Signal(os.Kill)
	if s.spans[kind] = time.Since(start); hit {
		s.spans[kind] = span * 5 / 4
		s.landed++
	}
	if end := victim.Wait(); end.Code > 0 {
		s.t.Fatalf("step %d: the victim failed by itself:\n%s", s.step, end.Stderr)
	}
}

func (s *siege) deal(victim rig.Node) {
	name, value := string("abc"[s.random.IntN(3)]), fmt.Sprint("value of step ", s.step)
	s.values[name] = append(s.values[name], value)
	if s.change("deal", victim, "deal --replace "+dealLine(name), "--in", rig.File(s.t, "in", value)) {
		s.values[name] = []string{value}
	}
}

// change kills the dealer's command or a member, and reports whether the command succeeded.
func (s *siege) change(kind string, victim rig.Node, line string, whole ...string) bool {
	command := s.Dealer.Start("dealer "+line, append(whole, "--json")...)
	s.kill(kind, command, cmp.Or(s.running[victim.Name], command))
	end := command.Wait()
	if end.Code > 0 {
		s.t.Fatalf("step %d: dealer %s fails with %s dead:\n%s", s.step, line, victim.Name, end.Stderr)
	}
	if end.Code == 0 {
		var change api.Change
		rig.Check(s.t, json.Unmarshal([]byte(end.Stdout), &change))
		for _, holder := range append(change.Spread.Holders, s.Dealer.Name) {
			s.records[holder] = append(s.records[holder], change.Records...)
		}
	}
	// Before a restart, since a sync would bring back what was lost.
	s.checkRecords(victim)
	if victim.Name == s.Dealer.Name {
		s.checkSecrets()
	} else {
		s.restart(victim)
	}
	return end.Code == 0
}

func (s *siege) round(victim rig.Node) {
	end := s.releaseUnderKill(victim, "recover", "c").Wait()
	s.checkValue("c", end.Stdout, end.Stderr)
}

// releaseUnderKill returns the requester's command once it has ended.
func (s *siege) releaseUnderKill(victim rig.Node, command, subject string) *rig.Process {
	reason := fmt.Sprint("step ", s.step)
	asking := s.laptop.Start(command+" --timeout 0 --reason", reason, subject)
	s.kill(command, asking, s.running[victim.Name])
	s.restart(victim)
	if end := asking.Wait(); end.Code != 0 {
		s.t.Fatalf("step %d: %s fails after %s was killed:\n%s", s.step, command, victim.Name, end.Stderr)
	}
	for number := range members {
		name := s.M(number + 1).Name
		s.entries[name] = append(s.entries[name], "released "+reason)
	}
	s.checkEntries(victim)
	return asking
}

func (s *siege) approval(victim rig.Node) {
	reason := fmt.Sprint("step ", s.step)
	s.laptop.Status() // it syncs: a round for a stage that a refresh has ended would be replaced under the operator
	asking := s.laptop.Start("recover manual --from", victim.Name, "--reason", reason)
	_, id, _ := strings.Cut(strings.TrimSpace(asking.Await(victim.Name, "msssd approve ")), "msssd approve ")
	approving := victim.Start("approve", id)
	s.kill("approval", approving, s.running[victim.Name])
	acknowledged := approving.Wait().Code == 0
	s.restart(victim)
	if !acknowledged && !logged(victim, "approved", reason) {
		victim.Do("approve", id)
	}
	asking.Prints("manual")
	s.entries[victim.Name] = append(s.entries[victim.Name], "requested "+reason, "approved "+reason, "released "+reason)
	s.checkEntries(victim)
}

func (s *siege) checkRecords(n rig.Node) {
	s.checkHolds(n, s.records[n.Name], n.Records())
}

func (s *siege) checkEntries(member rig.Node) {
	var held []string
	for _, entry := range member.Audit("") {
		held = append(held, entry.Event+" "+entry.Reason)
	}
	s.checkHolds(member, s.entries[member.Name], held)
}

func (s *siege) checkHolds(n rig.Node, acknowledged, held []string) {
	for _, item := range acknowledged {
		if !slices.Contains(held, item) {
			s.t.Fatalf("step %d: %s acknowledged %q and lost it", s.step, n.Name, item)
		}
	}
}

func (s *siege) checkSecrets() {
	for name := range s.values {
		r := s.laptop.Run("recover", name)
		s.checkValue(name, r.Stdout, r.Stderr)
	}
}

func (s *siege) checkValue(stage, got, stderr string) {
	if !slices.Contains(s.values[stage], got) {
		s.t.Fatalf("step %d: %s opens to %q, want one of %q\n%s", s.step, stage, got, s.values[stage], stderr)
	}
}

func (s *siege) checkEverything() {
	// A dealer that lost a record which it had sent would refuse this.
	s.Dealer.Do("dealer refresh")
	heads := s.Dealer.Status().Heads
	if stages := s.Dealer.Stages(); len(stages) != len(s.values)+1 {
		s.t.Fatalf("the live stages are %+v", stages)
	}
	for number := range members {
		member := s.M(number + 1)
		member.AwaitHeads(heads)
		s.checkRecords(member)
		s.checkEntries(member)
		member.Do("audit verify")
	}
	s.checkSecrets()
	s.checkFiles()
}
