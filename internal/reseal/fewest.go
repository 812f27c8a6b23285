package reseal

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"msssd/api"
	"msssd/internal/progress"
)

// A round asks every holder, and all of them sign and store it. Once a charter's
// holders have answered with no operator, its other files ask only a quorum. The
// first failure of that goes back to asking all.

// fewPatience is how long the chosen few get.
const fewPatience = 2 * time.Second

// few are the holders of one charter that a run asks first.
type few struct {
	names  func() []string
	failed atomic.Bool
}

// noteUnattended says that a file of the charter opened with no wait.
func (r *run) noteUnattended(ctx context.Context, charter string) {
	r.few.LoadOrStore(charter, &few{names: sync.OnceValue(func() []string {
		safes, _ := r.node.Safes(ctx, api.Query{Local: true}) // with none, all are asked
		for _, safe := range safes {
			if i := slices.IndexFunc(safe.Charters, func(c api.Charter) bool { return c.ID == charter }); i >= 0 {
				return fewest(safe.Charters[i].Tree, safe.Charters[i].Holders)
			}
		}
		return nil
	})})
}

// fewest returns a small set of reachable holders that satisfies a gate, or nil.
func fewest(gate api.Gate, holders []api.Holder) []string {
	if slices.ContainsFunc(holders, func(h api.Holder) bool { return h.Name == gate.Holder && h.Reachable }) {
		return []string{gate.Holder}
	}
	var ways [][]string
	for _, child := range gate.Of {
		if way := fewest(child, holders); way != nil {
			ways = append(ways, way)
		}
	}
	if len(ways) < gate.Threshold {
		return nil
	}
	slices.SortStableFunc(ways, func(x, y []string) int { return len(x) - len(y) })
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(ways[:gate.Threshold]...))))
}

// askFew gives up on a round that has to wait. Asking all then resumes it.
func (r *run) askFew(ctx context.Context, charter string, ask api.UnwrapRequest) (_ api.FileKey, ok bool) {
	entry, known := r.few.Load(charter)
	if !known || len(ask.From) > 0 || len(ask.Header.Stanzas) > 1 {
		return api.FileKey{}, false
	}
	chosen := entry.(*few)
	if ask.From, ask.Timeout = chosen.names(), new(fewPatience); len(ask.From) == 0 || chosen.failed.Load() {
		return api.FileKey{}, false
	}
	attempt, giveUp := context.WithCancel(ctx)
	defer giveUp()
	key, err := r.node.Unwrap(progress.To(attempt, func(news api.Progress) {
		if news.Round == nil {
			progress.Report(ctx, news)
		} else if news.Round.Waits {
			giveUp()
		}
	}), ask)
	if err != nil {
		chosen.failed.Store(true)
	}
	return key, err == nil
}
