package sim

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
)

const defaultCouncilSeeds, councilSteps = 20, 90

var (
	realmMembers = []string{"m1", "m2", "m3", "m4", "m5"}
	realmClients = []string{"laptop", "ci"}
	realmStages  = []string{"a", "b", "c"}
)

// realmFounding must first be called with crypto/rand fixed.
var realmFounding = sync.OnceValues(func() (*gt.Group, gt.Sealed) {
	g := gt.Found(realmMembers...)
	g.Admit(realmClients...)
	for _, name := range realmStages {
		g.Deal(name, "true", gt.Auto(3, realmClients...))
	}
	safe := g.CreateSafe("prod", gt.Quorum("3 of (m1, m2, m3, m4, m5)").Unattending(realmClients...))
	g.SetCouncil("3 of (m1, m2, m3, m4, m5)")
	return g, gt.Seal(g.Board, safe, "")
})

var realmShares = sync.OnceValue(func() map[string]msss.Share {
	g, _ := realmFounding()
	shares := map[string]msss.Share{}
	for _, name := range realmMembers {
		shares[name] = gt.Must(g.Share(g.Board.Current().CID, name))
	}
	return shares
})

// realm is one run of the council's scenario.
type realm struct {
	rng    *rand.Rand
	oracle *councilOracle
	tally  map[string]int
	trace  func(string) // nil for none

	// founded has the founding's records and share seed.
	founded *gt.Group
	file    gt.Sealed
	sites   []*site
	// copies are boards as somebody once had them, on which a stolen key can write.
	copies    []*board.Board
	proposals []*proposal
	heirs     int
	// reckless lets operators force a second endorsement, and old councils reach any node.
	reckless bool
}

func newRealm(seed uint64, tally map[string]int, trace func(string)) *realm {
	g, file := realmFounding()
	w := &realm{rng: rand.New(rand.NewPCG(seed, 1)), oracle: newCouncilOracle(), tally: tally, trace: trace, founded: g, file: file, reckless: seed%4 == 3}
	w.copies = []*board.Board{g.Board}
	for _, e := range g.Board.Entries() {
		w.oracle.signed("dealer", g.Records[e.CID].Bytes(), e)
	}
	for _, name := range append(slices.Clone(realmMembers), "laptop") {
		n := &site{realm: w, name: name}
		n.start(g.Board)
		w.sites = append(w.sites, n)
	}
	return w
}

func (w *realm) chance(p float64) bool { return w.rng.Float64() < p }

func (w *realm) note(who, what string, details ...any) {
	if w.tally[what]++; w.trace != nil {
		w.trace(fmt.Sprintf("%-8s %s %v", who, what, details))
	}
}

// run returns the first violation of an invariant, or nil.
func (w *realm) run() (found *violation) {
	defer func() {
		if cause := recover(); cause != nil {
			if found, _ = cause.(*violation); found == nil {
				panic(cause)
			}
		}
	}()
	for range councilSteps {
		w.step()
	}
	if w.settle() {
		w.note("", "splits")
	}
	// The group must be able to go on, whoever has consented by now.
	for _, n := range w.sites {
		if n.isAsked(); w.chance(0.5) {
			n.accept()
		}
	}
	for range 3 {
		w.write(pick(w.rng, w.sites))
	}
	w.settle()
	return nil
}

// settle syncs all nodes until none has news, and reports whether they have split.
func (w *realm) settle() (split bool) {
	for moved := true; moved; {
		moved = false
		for _, n := range w.sites {
			for _, peer := range w.sites {
				moved = n.pull(peer.board, peer.isMember(), false) || moved
			}
		}
	}
	return w.oracle.checkConvergence(w.sites)
}

// councilReached is what the default seeds must bring about, or they prove too little.
var councilReached = []string{
	"answers shadow", "answers pending consent", "answers refused chain-moved", "answers refused off-roster", "releases what was turned back",
	"endorses", "endorses while retired", "balks at a second endorsement", "forces a second endorsement", "appoints", "changes the council",
	"refuses another chain", "refuses a void record", "stores a void record", "holds a second succession",
	"accepts", "is restored", "restarts", "forges a link", "signs as an old council", "signs as a bad council", "splits",
}

func TestCouncilSeeds(t *testing.T) {
	count := *seeds
	if count == 0 {
		count = gt.Scale(defaultCouncilSeeds)
	}
	var trace func(string)
	if *transcript {
		trace = func(line string) { t.Log(line) }
	}
	gt.FixRandom(t, 0)
	realmFounding()
	seed, end, tally := *first, *first+uint64(count), map[string]int{}
	defer func() { // also after a panic
		if seed < end {
			t.Errorf("replay it: go test ./test/sim -run TestCouncilSeeds -v -first %d -seeds 1 -transcript", seed)
		}
	}()
	for ; seed < end; seed++ {
		gt.FixRandom(t, seed+1)
		if found := newRealm(seed, tally, trace).run(); found != nil {
			t.Fatalf("seed %d breaks %q: %s", seed, found.invariant, found.detail)
		}
	}
	for _, what := range slices.Sorted(maps.Keys(tally)) {
		t.Logf("%9d  %s", tally[what], what)
	}
	for _, what := range councilReached {
		if count >= defaultCouncilSeeds && tally[what] == 0 {
			t.Errorf("no node ever %s", what)
		}
	}
}
