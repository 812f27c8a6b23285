package sim

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"msssd/crypto/msss"
	gt "msssd/internal/grouptest"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

const day = 24 * time.Hour

// founding is the start that all seeds with this many members share.
type founding struct {
	*gt.Group
	members []string
	shares  map[seat]msss.Share
}

type seat struct {
	epoch  board.CID
	member string
}

// foundings must first be called with crypto/rand fixed.
var foundings = sync.OnceValue(func() (all []founding) {
	for n := 3; n <= 5; n++ {
		f := founding{members: []string{"m1", "m2", "m3", "m4", "m5"}[:n], shares: map[seat]msss.Share{}}
		f.Group = gt.Found(f.members...)
		f.Admit("laptop")
		for _, name := range f.members {
			f.shares[seat{f.Board.Current().CID, name}] = gt.Must(f.Share(f.Board.Current().CID, name))
		}
		all = append(all, f)
	}
	return all
})

// world is one run.
type world struct {
	rng    *rand.Rand
	plant  plant
	oracle *oracle
	trace  func(string) // nil for none
	tally  map[string]int

	nodes []*node // the dealer first
	// now is the true time, and latest the highest that any clock has shown.
	now, latest time.Time

	flying, sent      []packet
	loss, duplication float64

	// dealt has every record and share seed, also those that a restore lost.
	dealt       *gt.Group
	backup      disk
	backupWords map[subject]word

	// hasSafes and hasKeepers are off in some seeds, which leaves the rest all their steps.
	hasSafes, hasKeepers, calmed bool
	files                        []*sealedFile
	// endorsed has every proposal that got its endorsements, written or not.
	endorsed []board.CharterOp

	// Verifying is pure, so the nodes share its results.
	shares  map[seat]msss.Share
	records map[board.CID]*board.Record
	notices map[string]round.Notice
}

func newWorld(seed uint64, p plant, tally map[string]int) *world {
	rng := rand.New(rand.NewPCG(seed, 0))
	f := pick(rng, foundings())
	w := &world{
		rng: rng, plant: p, tally: tally, oracle: newOracle(seed), now: gt.Start, latest: gt.Start, dealt: f.Fork(), hasSafes: seed%2 == 1, hasKeepers: seed%4 >= 2,
		loss: rng.Float64() * 0.3, duplication: rng.Float64() * 0.2,
		shares: maps.Clone(f.shares), records: map[board.CID]*board.Record{}, notices: map[string]round.Notice{},
	}
	for _, e := range f.Board.Entries() {
		w.oracle.written(f.Records[e.CID])
	}
	for _, name := range slices.Concat([]string{"dealer", "laptop", "newcomer"}, f.members) {
		w.nodes = append(w.nodes, newNode(w, name, f.Group))
	}
	members := w.nodes[3:]
	for range rng.IntN(3) {
		pick(rng, members).lies = true
	}
	if rng.IntN(3) == 0 {
		pick(rng, members).own = pick(rng, []round.Rule{{AlwaysAsk: true}, {MinDelay: 90 * time.Minute}, {Blocked: true}})
	}
	w.backup, w.backupWords = w.nodes[0].disk.clone(), map[subject]word{}
	return w
}

func pick[T any](rng *rand.Rand, list []T) T { return list[rng.IntN(len(list))] }

func those[T any](list []T, wanted func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !wanted(item) })
}

func (w *world) chance(p float64) bool { return w.rng.Float64() < p }

func (w *world) honest() []*node { return those(w.nodes, func(n *node) bool { return !n.lies }) }

// note counts a happening, and puts it in the transcript.
func (n *node) note(what string, details ...any) {
	n.tally[what]++
	if n.trace != nil {
		n.trace(fmt.Sprintf("%s %-8s %s %v", n.clock().UTC().Format(time.DateTime), n.name, what, details))
	}
}

// run returns the first violation of an invariant, or nil.
func (w *world) run() (found *violation) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *violation:
			found = cause
		default:
			panic(cause)
		}
	}()
	w.storm()
	w.calm()
	w.oracle.checkBoards(w.honest())
	w.liftVetoes()
	w.recoverWithABareQuorum()
	w.unsealWithABareQuorum()
	w.openFromSleepers()
	w.changeWithABareQuorum()
	return nil
}
