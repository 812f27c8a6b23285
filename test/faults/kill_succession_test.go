package faults

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// The victims of one round of kills. m1 proposes, m2 endorses and m3 only hears of it.
var successionVictims = []string{"command", "m1", "m2", "m3"}

func TestKillsDuringASuccession(t *testing.T) {
	t.Parallel()
	steps := max(*kills/4, len(successionVictims))
	for first := 0; first < steps; first += killsPerGroup {
		t.Run(fmt.Sprint("from ", first), func(t *testing.T) {
			t.Parallel()
			s := newInterregnum(t, rand.New(rand.NewPCG(*killSeed, uint64(first))))
			for ; s.step < min(killsPerGroup, steps-first); s.step++ {
				s.succeed(successionVictims[s.step%len(successionVictims)])
			}
			t.Logf("%d successions, with %d kills during an operation", s.step, s.landed)
		})
	}
}

// interregnum is a group that replaces its dealer again and again, under kills.
type interregnum struct {
	*siege
	dealer, heir rig.Node
	// appoint is the command line of this step's succession.
	appoint string
}

func newInterregnum(t *testing.T, random *rand.Rand) *interregnum {
	s := &siege{Group: rig.Up(t, members), t: t, random: random, running: map[string]*rig.Process{}, spans: map[string]time.Duration{}}
	s.Dealer.Deal("key", fmt.Sprint("root --auto --allow m1 --threshold ", members))
	s.Dealer.Do("dealer council set --quorum", "2 of (m1, m2, m3)")
	s.Testnet("down")
	for number := range members {
		s.restart(s.M(number + 1))
	}
	return &interregnum{siege: s, dealer: s.Dealer}
}

// succeed voids a revocation, with a kill in each part of the succession.
func (s *interregnum) succeed(victim string) {
	m1, m2, m3 := s.M(1), s.M(2), s.M(3)
	cut := s.dealer.Status().Heads
	s.dealer.Do("dealer revoke root")
	s.heir = s.Init(fmt.Sprint("heir", s.step))
	s.appoint = fmt.Sprint("council appoint ", s.heir.Card(), " --yes --timeout 0 --after ", strings.Join(cut, ","))

	// A proposal waits for an operator, so it has no end by which to time the kill.
	proposing := m1.Start(s.appoint)
	time.Sleep(time.Duration(s.random.Float64() * float64(cmp.Or(s.spans["proposing"], 100*time.Millisecond))))
	cmp.Or(s.running[victim], proposing).Signal(os.Kill)
	s.landed++
	s.recoverFrom(victim, proposing)

	began := time.Now()
	deciding := m1.Start(s.appoint)
	harness.Eventually(s.t, "the proposal at m2", func() bool { return s.awaited(m2) != "" })
	s.spans["proposing"] = time.Since(began)
	approving := m2.Start("approve --yes", s.awaited(m2))
	s.kill("deciding", deciding, cmp.Or(s.running[victim], deciding))
	approving.Wait()
	s.recoverFrom(victim, deciding)

	resumed := m1.Start(s.appoint)
	harness.Eventually(s.t, "the command to resume and end", func() bool {
		if id := s.awaited(m2); id != "" {
			m2.Do("approve --yes", id)
		}
		return !resumed.Running()
	})
	if end := resumed.Wait(); end.Code != 0 {
		s.t.Fatalf("step %d: the command does not resume:\n%s", s.step, end.Stderr)
	}

	m3.AwaitHeads(m1.Status().Heads)
	accepting := m3.Start("council accept --yes")
	s.kill("accepting", accepting, s.running[m3.Name])
	acknowledged := accepting.Wait().Code == 0
	if s.restart(m3); !acknowledged {
		m3.Do("council accept --yes")
	}

	join := fmt.Sprint("join ", m1.Export(), " --group ", m1.Status().Group)
	joining := s.heir.Start(join)
	s.kill("joining", joining, joining)
	s.heir.Do(join)

	// Every member is needed, so this shows that none lost the succession or its consent.
	m1.Run("recover root").Prints("key")
	for _, node := range []rig.Node{m1, m2, m3, s.heir} {
		if c := harness.JSON[api.Council](node.Run("council --json")); c.Dealer != s.heir.Name || len(c.Chain) != s.step+2 {
			s.t.Fatalf("step %d: %s has the dealer %s and %d links", s.step, node.Name, c.Dealer, len(c.Chain))
		}
	}
	s.dealer = s.heir
}

// recoverFrom ends the command, checks what the victim has on disk, and starts it again.
func (s *interregnum) recoverFrom(victim string, command *rig.Process) {
	command.Signal(os.Kill)
	command.Wait()
	daemon := s.running[victim]
	if daemon == nil {
		return
	}
	daemon.Wait()
	// Before a restart, since a sync would bring back what was lost.
	node := s.Node(victim)
	dealer := harness.JSON[api.Council](node.Run("council --json --local")).Dealer
	live := len(harness.JSON[[]api.Stage](node.Run("stages --json --local")))
	if before, after := dealer == s.dealer.Name && live == 0, dealer == s.heir.Name && live == 1; !before && !after {
		s.t.Fatalf("step %d: %s has the dealer %s and %d live stages, which is neither the old state nor the new", s.step, victim, dealer, live)
	}
	node.Do("audit verify")
	s.restart(node)
}

// awaited returns the round that waits for a member's operator, if one does.
func (s *interregnum) awaited(member rig.Node) string {
	for _, r := range harness.JSON[[]api.Request](member.Run("requests --json")) {
		if r.WaitsFor == "operator" {
			return r.ID
		}
	}
	return ""
}
