package sim

import (
	"strings"
	"testing"
	"time"

	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/dealer"
	"msssd/protocol/round"
)

// plant is a bug put into the simulated nodes, to show that the oracle sees it.
type plant string

const (
	none                   plant = ""
	sendsWithoutAudit      plant = "a shadow leaves though the audit write failed"
	approvesItself         plant = "a member does not wait for its operator"
	backdatesRequests      plant = "a member counts the delay from when the request was made"
	ignoresRetirements     plant = "a member decides on the board that the stage came with"
	restartForgetsVetoes   plant = "a restart forgets the vetoes"
	dealerMixesUpSecrets   plant = "the dealer deals another secret anew"
	restartChangesReplyKey plant = "a round resumes with another reply key"
	syncSkipsRetirements   plant = "a sync skips records that retire"
	oneRefusalEndsARound   plant = "one refusal ends a round"

	keeperIgnoresItsPolicy    plant = "a keeper ignores its own policy"
	restartForgetsKeptAnswers plant = "a restart forgets the answers that wait"
)

// misjudge returns the member as a planted bug leaves it just before it decides.
func (n *node) misjudge(r *round.Request) round.Member {
	m := n.member()
	switch n.plant {
	case approvesItself:
		if change, err := m.Approve(r.ID(), n.clock()); err == nil {
			m.Ledger = m.Ledger.Apply(change)
		}
	case backdatesRequests:
		m.Ledger = m.Ledger.Apply(m.Hear(r, r.Made().Add(-time.Second)))
	case ignoresRetirements:
		if old, err := n.board.Pin([]board.CID{r.Stage()}); err == nil {
			m.Board = old
		}
	}
	return m
}

func mixUp(plan *dealer.Plan, m dealer.Materials) {
	if stages := plan.Opens(); len(stages) > 1 {
		first := m.Opened[stages[0].CID]
		first.Secret = m.Opened[stages[1].CID].Secret
		m.Opened[stages[0].CID] = first
	}
}

// searchSeeds is how far the search for a planted bug goes.
const searchSeeds = 1000

func TestPlantedFaultsAreCaught(t *testing.T) {
	plants := []struct {
		plant  plant
		broken invariant
		words  string
		// seed is known to catch it. If a change has shifted the seeds, the search goes on from there.
		seed uint64
	}{
		{sendsWithoutAudit, policy, "audit log", 31},
		{approvesItself, policy, "never approved", 1},
		{backdatesRequests, policy, "delay", 47},
		{ignoresRetirements, policy, "rule the request out", 6},
		{restartForgetsVetoes, policy, "veto", 274},
		{dealerMixesUpSecrets, integrity, "got", 3},
		{restartChangesReplyKey, blame, "a wrong shadow", 1},
		{syncSkipsRetirements, convergence, "records", 0},
		{oneRefusalEndsARound, liveness, "outcome", 3},
		{keeperIgnoresItsPolicy, policy, "the keeper's", 242},
		{restartForgetsKeptAnswers, liveness, "that were left", 2},
	}
	if gt.Scale(10) < 10 {
		t.Skip("the search is too slow under -short and -race")
	}
	for _, c := range plants {
		t.Run(string(c.plant), func(t *testing.T) {
			for seed := c.seed; seed < c.seed+searchSeeds; seed++ {
				found := simulate(t, seed, c.plant, map[string]int{}, nil)
				if found != nil && found.invariant == c.broken && strings.Contains(found.detail, c.words) {
					t.Logf("seed %d: %s", seed, found.detail)
					gt.Equal(t, "replayed", simulate(t, seed, c.plant, map[string]int{}, nil), found)
					return
				}
			}
			t.Errorf("%d seeds did not break %q", searchSeeds, c.broken)
		})
	}
}
