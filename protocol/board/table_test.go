package board

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestForkedTablesAgreeWithClonedMaps(t *testing.T) {
	const keys = 4 * maxOwn
	rng := rand.New(rand.NewPCG(1, 2))
	tables, twins := []table[int, int]{{}}, []map[int]int{{}}
	for range 40 {
		from := max(0, len(tables)-1-rng.IntN(3))
		next, twin := tables[from].fork(), maps.Clone(twins[from])
		for range rng.IntN(maxOwn) {
			key, value := rng.IntN(keys), rng.Int()
			next.set(key, value)
			twin[key] = value
		}
		tables, twins = append(tables, next), append(twins, twin)
	}
	for i, twin := range twins {
		if !slices.Equal(slices.Sorted(tables[i].keys()), slices.Sorted(maps.Keys(twin))) {
			t.Fatalf("table %d has other keys than its twin", i)
		}
		for key := range keys {
			if got := tables[i].get(key); got != twin[key] {
				t.Fatalf("table %d has %d for %d, want %d", i, got, key, twin[key])
			}
		}
	}
}
