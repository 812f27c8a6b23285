package node

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/state"
	"msssd/internal/wire"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// floodRoom is the most that one peer may add to the live heap of this process,
// which also holds the flooder's own buffers. The transport lets it have 16 MiB
// of requests and 32 MiB of replies in flight.
const floodRoom = 128 << 20

// flood keeps so many calls in flight until stop, and counts those that get a
// reply or a refusal.
func (r *rogue) flood(to *site, callers int, raw []byte) (replies *atomic.Int64, stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	replies = new(atomic.Int64)
	var running sync.WaitGroup
	for range callers {
		running.Go(func() {
			for ctx.Err() == nil {
				_, err := r.host.Call(ctx, to.peerKey(), raw)
				if _, refused := errors.AsType[*p2p.RemoteError](err); refused || err == nil {
					replies.Add(1)
				}
			}
		})
	}
	stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(stop)
	return replies, stop
}

func TestFloodLeavesMemoryBoundedAndOthersServed(t *testing.T) {
	g := startGroup(t, 2).quiet()
	g.deal("root", automatic(1, "laptop"))
	big := g.dealRequest(api.DealRequest{Stage: "big", Secret: make([]byte, 1<<20), Terms: automatic(1, "m2")})
	barred := g.dealRequest(api.DealRequest{Stage: "barred", Secret: make([]byte, 1<<20), Terms: automatic(1, "laptop")})
	unknown := *big
	unknown.CID = board.CID{1}
	victim := g.m(1)
	flooder := g.m(2).goRogue(mischief{hello: claims(), pull: func(ctx context.Context, _ wire.Pull) (wire.PullReply, error) { return wire.PullReply{}, stall(ctx) }}, victim)
	drill := wire.Call{Drill: &round.Drill{Stages: slices.Repeat([]board.CID{big.CID}, 32)}}
	empties := make([][]byte, codec.MaxItems)
	recovers := func(t *testing.T) {
		secret, err := g.laptop.Recover(bounded(t), api.RecoverRequest{Stage: "root", From: []string{"m1"}, Timeout: new(time.Duration(0))})
		if err != nil || string(secret.Data) != string(secretFor("root")) {
			t.Fatalf("recovered %q: %v", secret.Data, err)
		}
	}
	// The first opens a host, its connections and the journal, which are no leak.
	recovers(t)

	for _, c := range []struct {
		name  string
		calls []wire.Call
	}{
		{"hello", []wire.Call{{Hello: &wire.Hello{}}}},
		{"pull", []wire.Call{{Pull: &wire.Pull{}}}},
		{"pull with a long list", []wire.Call{{Pull: &wire.Pull{Have: slices.Repeat([]board.CID{big.CID}, codec.MaxItems)}}}},
		{"fetch", []wire.Call{{Fetch: &wire.Fetch{Notices: make([]round.ID, wire.MaxNotices)}}}},
		{"push of a large forgery", []wire.Call{{Push: &wire.Push{Records: [][]byte{make([]byte, 3<<20)}}}}},
		{"drill", []wire.Call{drill}},
		{"ask for a large stage", []wire.Call{asking(flooder.newRequest(big), nil)}},
		{"ask for a large stage that bars it", []wire.Call{asking(flooder.newRequest(barred), nil)}},
		{"ask for a stage that it then withholds", []wire.Call{asking(flooder.newRequest(&unknown), nil), {Hello: &wire.Hello{}}}},
		// An empty item is one byte on the wire, and 24 in memory.
		{"push of empty items behind a slow call", []wire.Call{{Push: &wire.Push{Records: empties, Notices: empties, Peers: empties}}, drill}},
	} {
		t.Run(c.name, func(t *testing.T) {
			before, peak := currentUsage(), 0
			// The first kind of call takes nearly all of the peer's 128 places.
			replies, stop := flooder.flood(victim, 120, encodeCall(c.calls[0]))
			stopRest := func() {}
			if len(c.calls) > 1 {
				replies, stopRest = flooder.flood(victim, 4, encodeCall(c.calls[1]))
			}
			defer stop()
			defer stopRest()
			eventually(t, "the flood", func() bool { return replies.Load() > 1 })
			for range 4 {
				recovers(t)
				peak = max(peak, liveHeap()-before.heap)
			}
			stop()
			stopRest()
			t.Logf("the heap grew by %d MiB", peak>>20)
			if peak > floodRoom {
				t.Errorf("that is over %d MiB", floodRoom>>20)
			}
			settle(t, usage{before.goroutines + 40, before.descriptors + 6, before.heap + 8<<20})
		})
	}
}

func TestLimitsAreRefusedByName(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	stage := g.deal("root", automatic(1, "laptop"))
	laptop := g.laptop.goRogue(mischief{}, g.m(1))
	request := func(change func(*rawRequest)) []byte {
		says := contentOf(laptop.newRequest(stage))
		change(&says)
		return encodeCall(wire.Call{Ask: &wire.Ask{Request: signAs(laptop.self, stage.Group, "request", says)}})
	}
	for want, raw := range map[string][]byte{
		"129 notices are over the limit of 128":  encodeCall(wire.Call{Fetch: &wire.Fetch{Notices: make([]round.ID, wire.MaxNotices+1)}}),
		"130 notices are over the limit of 128":  encodeCall(wire.Call{Push: &wire.Push{Notices: make([][]byte, wire.MaxNotices+2)}}),
		"257 stages are over the limit of 256":   encodeCall(wire.Call{Drill: &round.Drill{Stages: make([]board.CID, round.MaxDrill+1)}}),
		"over the limit of 4 MiB":                encodeCall(wire.Call{Push: &wire.Push{Records: [][]byte{make([]byte, board.MaxRecord+1)}}}),
		"over the limit of 32 KiB":               encodeCall(wire.Call{Ask: &wire.Ask{Request: make([]byte, round.MaxMessage+1)}}),
		"over the limit of 1 KiB":                request(func(r *rawRequest) { r.Reason = strings.Repeat("x", round.MaxReason+1) }),
		"within 30 days":                         request(func(r *rawRequest) { r.Expires = r.Made + uint64(round.MaxLife.Milliseconds()) + 1 }),
		"max number of elements 65536":           encodeCall(wire.Call{Push: &wire.Push{Peers: make([][]byte, codec.MaxItems+1)}}),
		"format version 3 is unknown":            codec.Encode(wire.Call{Version: 3, Hello: &wire.Hello{}}),
		"one question that this release knows":   codec.Encode(wire.Call{Version: 2, Hello: &wire.Hello{}}),
		"a version has 1 to 64 bytes":            wire.Call2{Introduce: &wire.Introduce{Build: wire.Build{Release: strings.Repeat("v", 65)}}}.Encode(),
		"one question":                           encodeCall(wire.Call{Hello: &wire.Hello{}, Pull: &wire.Pull{}}),
		"invalid call: it must hold one":         encodeCall(wire.Call{}),
		"ended in a record that this node lacks": encodeCall(wire.Call{Pull: &wire.Pull{After: &board.CID{1}}}),
	} {
		_, err := laptop.host.Call(bounded(t), g.m(1).peerKey(), raw)
		wantError(t, err, want)
	}
	g.wantNoRelease()
	wantStatus(t, laptop.requests(g.m(1), laptop.newRequest(stage)), round.Released, "")
}

func TestHeldCallsAreLimitedForEachPeer(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 2)
	stage := g.deal("root", manual(1, "laptop", "m2"))
	holder := g.m(2).goRogue(mischief{}, g.m(1))
	request := holder.newRequest(stage)
	holder.flood(g.m(1), 128, encodeCall(asking(request, new(holder.requests(g.m(1), request).Status()))))
	eventually(t, "the limit", func() bool {
		_, err := holder.calls(g.m(1), wire.Call{Hello: &wire.Hello{}})
		return err != nil && strings.Contains(err.Error(), "over the limit of 128 calls at once")
	})
	g.laptop.asks("root", "m1").approvedBy(g.m(1)).succeeds()
}

func TestFloodingRequesterIsLimitedAlone(t *testing.T) {
	t.Parallel()
	for event, terms := range map[string]api.Terms{"requested": manual(1, "laptop", "m2"), "refused": manual(1, "laptop")} {
		t.Run(event, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, 2)
			stage, m1 := g.deal("root", terms), g.m(1)
			flooder := g.m(2).goRogue(mischief{}, m1)
			began, taken := time.Now(), 0
			for ; ; taken++ {
				_, err := flooder.calls(m1, asking(flooder.requestAt(stage, began.Add(time.Duration(taken)*time.Millisecond)), nil))
				if err != nil {
					wantError(t, err, "over the limit", "a burst of 64")
					break
				}
				if taken > state.NoiseBurst+int(time.Since(began).Seconds()+1)*state.NoisePerSecond {
					t.Fatalf("%d requests were taken in %s", taken, time.Since(began))
				}
			}
			if entries := len(m1.audited(event)); taken < state.NoiseBurst || entries != taken {
				t.Errorf("%d requests were taken, and %d are on record", taken, entries)
			}
			if open := must(m1.Requests(bounded(t), api.Query{Local: true})); len(open) > 1 {
				t.Errorf("one requester has %d open rounds on one stage", len(open))
			}
			flooder.flood(m1, 2, encodeCall(asking(flooder.requestAt(stage, time.Now().Add(time.Minute)), nil)))
			g.laptop.asks("root", "m1").approvedBy(m1).succeeds()
		})
	}
}
