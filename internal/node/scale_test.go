package node

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/internal/grouptest"
)

var (
	soakRounds = flag.Int("rounds", 0, "how many rounds TestRoundsLeaveNothingBehind runs (default 2000, or 200 under -short and -race)")
	groupSize  = flag.Int("members", 16, "the size of the group in TestLargeGroup, up to 255")
)

// usage is what the whole process holds. Tests that read it run alone.
type usage struct{ goroutines, descriptors, heap int }

func (u usage) String() string {
	return fmt.Sprintf("%d goroutines, %d descriptors, %.1f MiB of heap", u.goroutines, u.descriptors, float64(u.heap)/(1<<20))
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func currentUsage() usage {
	runtime.GC() // pools let go only at the second collection
	dir := must(os.Open("/dev/fd"))
	defer dir.Close()
	return usage{runtime.NumGoroutine(), len(must(dir.Readdirnames(0))), liveHeap()}
}

// settle waits until the process holds no more than limit.
func settle(t *testing.T, limit usage) (now usage) {
	t.Helper()
	for deadline := time.Now().Add(hangLimit); ; time.Sleep(50 * time.Millisecond) {
		if now = currentUsage(); now.goroutines <= limit.goroutines && now.descriptors <= limit.descriptors && now.heap <= limit.heap {
			return now
		} else if time.Now().After(deadline) {
			t.Fatalf("the process holds %v, over the limit of %v", now, limit)
		}
	}
}

// quiet keeps the group's logs from growing the heap.
func (g *testGroup) quiet() *testGroup {
	for _, s := range g.everyone() {
		if s.logged = nil; s.Node != nil {
			s.run(s.env.Daemon)
		}
	}
	return g
}

func TestRoundsLeaveNothingBehind(t *testing.T) {
	g := startGroup(t, 3).quiet()
	g.deal("root", automatic(2, "laptop"))
	g.dealer.stop()
	g.laptop.daemon()
	rounds := cmp.Or(*soakRounds, grouptest.Scale(2000))
	run := func(rounds int) {
		var begun atomic.Int64
		var workers errgroup.Group
		for range 16 {
			workers.Go(func() error {
				for begun.Add(1) <= int64(rounds) {
					secret, err := g.laptop.Recover(t.Context(), api.RecoverRequest{Stage: "root", Timeout: new(hangLimit)})
					if err != nil || !bytes.Equal(secret.Data, secretFor("root")) {
						return fmt.Errorf("recovered %q: %w", secret.Data, err)
					}
				}
				return nil
			})
		}
		check(t, workers.Wait())
	}
	run(100)
	for _, m := range g.members {
		eventually(t, "a full mesh", func() bool { return m.Margins()[0].Margin == 1 })
	}
	before, began := currentUsage(), time.Now()
	run(rounds)
	took := time.Since(began)
	// A request alone is 4.6 KB, so keeping one for each round would be far over this.
	after := settle(t, usage{before.goroutines + 40, before.descriptors + 6, before.heap + 2<<20})
	t.Logf("%d rounds in %s; before: %v; after: %v", rounds, took.Round(time.Second), before, after)

	var entries uint64
	for _, m := range g.members {
		entries += must(m.VerifyAudit(t.Context(), api.AuditHead{})).Entries
	}
	if entries < uint64(2*(rounds+100)) {
		t.Errorf("the audit logs have %d entries for %d rounds of two shadows", entries, rounds+100)
	}
}

func TestShortLivedNodesLeaveNothingBehind(t *testing.T) {
	g := startGroup(t, 1).quiet()
	g.deal("root", automatic(1, "laptop"))
	g.dealer.stop()
	visit := func(times int) {
		for range times {
			must(g.laptop.command().Recover(t.Context(), api.RecoverRequest{Stage: "root", Timeout: new(hangLimit)}))
		}
		g.laptop.stop()
	}
	visit(3)
	before := currentUsage()
	visit(40)
	settle(t, usage{before.goroutines + 10, before.descriptors + 2, before.heap + 2<<20})
}

// Members do not dial each other here: a full mesh of 255 is 32,385 connections.
func TestLargeGroup(t *testing.T) {
	began := time.Now()
	g := foundGroup(t, *groupSize).quiet()
	for _, m := range g.members {
		m.isolate(g.members...)
		m.daemon()
	}
	t.Logf("%d members run after %s", *groupSize, time.Since(began).Round(time.Millisecond))
	for _, threshold := range []int{*groupSize/2 + 1, *groupSize} {
		name, began := fmt.Sprint("t", threshold), time.Now()
		change, err := g.dealer.Deal(t.Context(), api.DealRequest{Stage: name, Secret: secretFor(name), Terms: automatic(threshold, "laptop")})
		check(t, err)
		dealt := time.Now()
		g.dealer.carryTo(g.laptop)
		secret, err := g.laptop.Recover(t.Context(), api.RecoverRequest{Stage: name, Timeout: new(4 * hangLimit)})
		check(t, err)
		if !bytes.Equal(secret.Data, secretFor(name)) || len(change.Spread.Holders) != *groupSize {
			t.Errorf("recovered %q; these did not take the deal: %v", secret.Data, change.Spread.Missing)
		}
		t.Logf("%d of %d: dealt in %s, recovered in %s; %v", threshold, *groupSize,
			dealt.Sub(began).Round(time.Millisecond), time.Since(dealt).Round(time.Millisecond), currentUsage())
	}
}
