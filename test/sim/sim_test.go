package sim

import (
	"flag"
	"maps"
	"slices"
	"testing"
	"time"

	gt "msssd/internal/grouptest"
)

// The default run has defaultSeeds, and then as many more as it takes to bring about all of reached.
const defaultSeeds = 100

var (
	seeds      = flag.Int("seeds", 0, "how many seeds to run (default 100, and 20 of the council's; a tenth under -short and -race)")
	first      = flag.Uint64("first", 0, "the first seed")
	step       = flag.Uint64("step", 1, "2 runs only even seeds, or only odd ones, which have safes")
	transcript = flag.Bool("transcript", false, "log every step")
)

func simulate(t *testing.T, seed uint64, p plant, tally map[string]int, trace func(string)) *violation {
	gt.FixRandom(t, 0)
	foundings()
	gt.FixRandom(t, seed+1)
	w := newWorld(seed, p, tally)
	w.trace = trace
	return w.run()
}

// reached is what the default seeds must bring about, or they prove too little.
var reached = []string{
	"answers shadow", "answers pending operator", "answers pending delay", "answers pending no-stage",
	"answers refused clock", "answers refused denied", "answers refused ended", "answers refused expired",
	"answers refused not-allowed", "answers refused off-roster", "answers refused retired", "answers refused storage",
	"answers refused superseded", "answers refused vetoed", "lifts", "names a wrong shadow", "refuses forged bytes",
	"expels", "redeals", "refreshes", "revokes", "merges branches", "opens a follower", "recovers from a bare quorum",
	"answers refused closed", "answers refused damaged", "answers refused not-permitted", "answers refused overtaken",
	"adds a member", "changes a safe", "closes a charter", "forges a charter", "merges charters", "replays a charter",
	"unseals", "unseals an old file", "unseals under two newest charters", "unseals with a bare quorum", "changes a safe with a bare quorum",
	"hands over", "keeps", "delivers", "leaves a lie", "delivers a lie", "does not keep: not-an-answer",
	"withholds vetoed", "withholds retired", "withholds delay", "withholds ended",
	"recovers from answers that waited", "unseals from answers that waited",
}

// In this seed a restored dealer has lost a veto whose author is out of reach.
func TestAVetoThatARestoreLostBindsNobody(t *testing.T) {
	if found := simulate(t, 2073, none, map[string]int{}, nil); found != nil {
		t.Fatalf("it breaks %q: %s", found.invariant, found.detail)
	}
}

func TestSeeds(t *testing.T) {
	count := *seeds
	if count == 0 {
		count = gt.Scale(defaultSeeds)
	}
	var trace func(string)
	if *transcript {
		trace = func(line string) { t.Log(line) }
	}
	seed, tally, began := *first, map[string]int{}, time.Now()
	end := seed + *step*uint64(count)
	defer func() { // also after a panic
		if seed < end {
			t.Errorf("replay it: go test ./test/sim -run TestSeeds -v -first %d -seeds 1 -transcript", seed)
		}
	}()
	lacks := func(what string) bool { return tally[what] == 0 }
	whole := *seeds == 0 && count == defaultSeeds && *step == 1
	for ; seed < end; seed += *step {
		if found := simulate(t, seed, none, tally, trace); found != nil {
			t.Fatalf("seed %d breaks %q: %s", seed, found.invariant, found.detail)
		}
		if whole && seed+1 == end && count < searchSeeds && slices.ContainsFunc(reached, lacks) {
			end, count = end+1, count+1
		}
	}
	t.Logf("%d seeds, %.1f a second", count, float64(count)/time.Since(began).Seconds())
	for _, what := range slices.Sorted(maps.Keys(tally)) {
		t.Logf("%9d  %s", tally[what], what)
	}
	for _, what := range reached {
		if (whole || count >= searchSeeds && *step == 1) && lacks(what) {
			t.Errorf("no node ever %s", what)
		}
	}
}

// Transcripts hold CIDs and round ids, so equal ones mean equal keys and salts.
func TestASeedReplaysExactly(t *testing.T) {
	record := func(seed uint64) (lines []string) {
		simulate(t, seed, none, map[string]int{}, func(line string) { lines = append(lines, line) })
		return lines
	}
	once, other, again := record(1), record(2), record(1)
	if !slices.Equal(once, again) || slices.Equal(once, other) {
		t.Errorf("seed 1 gave %d steps and then %d, and seed 2 gave %d", len(once), len(again), len(other))
	}
}
