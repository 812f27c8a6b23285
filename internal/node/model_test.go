package node

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

var (
	modelSeed  = flag.Uint64("model.seed", 1, "the first seed of TestModel")
	modelSeeds = flag.Uint64("model.seeds", 6, "how many sequences TestModel runs")
	modelSteps = flag.Int("model.steps", 40, "the length of each sequence")
)

// dealtSecret is what the model knows of one secret, whichever stages carry it.
type dealtSecret struct {
	name    string
	version uint64
	bundle  bool
	// ended says that the operator replaced or revoked its name and version.
	ended bool
}

// model runs a group's life, and keeps its own account of the secrets. The
// seed fixes the operations, but not the keys or the order of messages.
type model struct {
	*testGroup
	rng     *rand.Rand
	history []string
	secrets map[string]*dealtSecret
	clients []*site
	names   int
	// backups are old copies of the dealer's home, and lost the boards of the
	// homes that they replaced. Only a restore can make a branch.
	backups  []homeFiles
	lost     []api.File
	restored bool
	// refused holds the retired stages that have been checked.
	refused map[board.CID]bool

	changes, opened, pinned int
}

func TestModel(t *testing.T) {
	t.Parallel()
	for seed := *modelSeed; seed < *modelSeed+*modelSeeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			m := &model{testGroup: startGroup(t, 3), rng: rand.New(rand.NewPCG(seed, 0)), secrets: map[string]*dealtSecret{}, refused: map[board.CID]bool{}}
			defer func() {
				t.Logf("%d changes, %d secrets, %d retired stages; %d stages opened, %d of them only under a pin", m.changes, len(m.secrets), len(m.refused), m.opened, m.pinned)
				if t.Failed() {
					t.Logf("replay with -run TestModel -model.seeds 1 -model.seed %d -model.steps %d\n%s", seed, *modelSteps, strings.Join(m.history, "\n"))
				}
			}()
			m.backUp()
			for m.dealer.command(); len(m.secrets) < 2; {
				m.dealOne()
			}
			m.backUp()
			for step := 1; step <= *modelSteps; step++ {
				m.step()
				if step%20 == 0 || step == *modelSteps {
					m.verify()
				}
			}
		})
	}
}

func (m *model) record(format string, args ...any) {
	m.history = append(m.history, fmt.Sprintf(format, args...))
}

// heal starts every member, and brings all branches together.
func (m *model) heal() {
	for _, member := range m.members {
		if member.Node == nil {
			member.daemon()
		}
	}
	m.dealer.command()
	for _, file := range m.lost {
		must(m.dealer.Import(bounded(m.t), file))
	}
	m.lost = nil
	b := m.dealer.held()
	eventually(m.t, "one board at all members on the roster", func() bool {
		m.dealer.peers.SyncAll(bounded(m.t))
		return !slices.ContainsFunc(m.members, func(s *site) bool {
			return b.Role(s.self.ID()) == board.Member && !slices.Equal(s.held().Heads(), b.Heads())
		})
	})
	m.dealer.carryTo(m.laptop.command())
}

// verify checks that every live stage opens, that no secret is missing from
// them, and that no retired stage opens.
func (m *model) verify() {
	m.heal()
	b := m.dealer.held()
	m.record("verify %d live stages on %d heads", b.LiveCount(), len(b.Heads()))
	opened := map[string]bool{}
	for _, stage := range b.Stages() {
		got := m.open(stage)
		want := m.secrets[string(got.Data)]
		if want == nil || want.name != stage.Name || want.version != stage.Version || want.bundle != got.Bundle {
			m.t.Fatalf("%s version %d opens to %q, which was dealt as %+v", stage.Name, stage.Version, got.Data, want)
		}
		opened[string(got.Data)] = true
	}
	for _, secret := range slices.Sorted(maps.Keys(m.secrets)) {
		// Another branch may have carried an ended secret on.
		if ended := m.secrets[secret].ended; ended == opened[secret] && (!ended || !m.restored) {
			m.t.Fatalf("%q: ended %t, and opens %t", secret, ended, opened[secret])
		}
	}
	for _, e := range b.Entries() {
		if e.Stage != nil && !b.Live(e.Stage) && !m.refused[e.CID] {
			m.refused[e.CID] = true
			m.wantRefused(b, e.Stage)
		}
	}
}

func (m *model) open(stage *board.Stage) api.Secret {
	b := m.dealer.held()
	req := api.RecoverRequest{Stage: stage.Name, Version: stage.CID.String(), Timeout: new(time.Duration(0))}
	stranded := slices.ContainsFunc(b.Chain(stage), func(link *board.Stage) bool {
		left := slices.DeleteFunc(slices.Clone(b.EpochOf(link).Members), func(n board.Node) bool { return b.Retired(n.ID()) })
		return !b.Live(link) || len(left) < link.Threshold
	})
	if stranded {
		// Two branches can do together what the dealer refuses to do on either.
		m.record("stranded: %s", strings.Join(dealer.Stranded(b), "; "))
		if !m.restored {
			m.t.Fatalf("%s version %d is stranded with no branch", stage.Name, stage.Version)
		}
		wantText(m.t, m.dealer.statusWarnings(), "board pin")
		m.dealer.carryTo(m.members...)
		m.pinAll(stage.CID.String())
		defer m.pinAll()
		m.pinned++
	}
	m.opened++
	secret, err := m.laptop.Recover(m.approving(), req)
	if err != nil {
		m.t.Fatalf("%s version %d does not open: %v", stage.Name, stage.Version, err)
	}
	return secret
}

func (m *model) pinAll(cids ...string) {
	for _, s := range append(slices.Clone(m.members), m.laptop) {
		must(s.Pin(bounded(m.t), api.PinRequest{CIDs: cids}))
	}
}

func (m *model) wantRefused(b *board.Board, stage *board.Stage) {
	request := m.laptop.newRequest(stage)
	for _, member := range b.EpochOf(stage).Members {
		if b.Role(member.ID()) != board.Member {
			continue
		}
		// Refusals are rationed, and a long run can use the ration up.
		eventually(m.t, "an answer from "+member.Name, func() bool {
			answer, err := m.laptop.peers.Ask(bounded(m.t), member, request, nil)
			if err == nil {
				wantStatus(m.t, answer, round.Refused, round.Retired)
			}
			return err == nil
		})
	}
	m.laptop.begin(api.RecoverRequest{Stage: stage.Name, Version: stage.CID.String()}).fails(fault.Refused, "retired")
}
