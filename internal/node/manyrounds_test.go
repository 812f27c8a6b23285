package node

import (
	"context"
	"fmt"
	"testing"
	"time"

	"msssd/api"
)

// forgetfulGroup has stages that wait for two of three operators, and a dealer with no share seed.
func forgetfulGroup(t testing.TB, stages int) *testGroup {
	g := foundGroup(t, 3).quiet()
	for _, m := range g.members {
		m.daemon()
	}
	for i := range stages {
		name := fmt.Sprint("s", i)
		must(g.dealer.Deal(t.Context(), api.DealRequest{Stage: name, Secret: secretFor(name), Terms: manual(2, "laptop")}))
	}
	must(g.dealer.Forget(t.Context(), api.None{}))
	return g
}

// awaitOpen waits until each member knows of so many open rounds.
func (g *testGroup) awaitOpen(rounds int) {
	for _, m := range g.members {
		for v := m.state.View(); len(v.Member().Waiting(time.Now())) != rounds; v = m.state.View() {
			select {
			case <-v.Outdated():
				time.Sleep(20 * time.Millisecond) // looking costs as much as what is measured
			case <-time.After(hangLimit):
				g.t.Fatalf("%s knows of %d open rounds, not of %d", m.name, len(v.Member().Waiting(time.Now())), rounds)
			}
		}
	}
}

// BenchmarkThousandRounds measures until all three members know of a refresh's
// rounds, and then until they know that those were cancelled.
func BenchmarkThousandRounds(b *testing.B) {
	const stages = 1000
	g := forgetfulGroup(b, stages)
	var opening, ending time.Duration
	for b.Loop() {
		began := time.Now()
		ctx, interrupt := context.WithCancel(b.Context())
		refreshed := make(chan struct{})
		go func() {
			defer close(refreshed)
			_, _ = g.dealer.Refresh(ctx, api.RefreshRequest{})
		}()
		g.awaitOpen(stages)
		opening += time.Since(began)
		interrupt()
		<-refreshed

		began = time.Now()
		check(b, g.dealer.requester.CancelAll())
		g.awaitOpen(0)
		ending += time.Since(began)
	}
	b.ReportMetric(opening.Seconds()/float64(b.N), "s-to-open")
	b.ReportMetric(ending.Seconds()/float64(b.N), "s-to-end")
}
