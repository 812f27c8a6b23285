package store

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"msssd/crypto/keys"
)

func wantEvents(t *testing.T, r *Rounds, want []Event) {
	t.Helper()
	if got := must(allEvents(r, 0)); !slices.Equal(got, want) {
		t.Fatalf("the log's %d events are not the %d expected", len(got), len(want))
	}
	if head := must(r.Verify(nil)); head.Seq != uint64(len(want)) {
		t.Fatalf("head = %v, want entry %d", head, len(want))
	}
}

func TestLogKeepsEventsInOrder(t *testing.T) {
	events := releases(0, 300)
	events[1].Reason, events[1].Time = "not UTF-8: \xff\x00", time.Time{}.UTC()
	r, path := newLog(t, events[:200])
	check(t, r.Close())
	check(t, CreateRounds(path, testIdentity(), testGroup))
	r = openLog(t, path, false)
	must(r.Commit(Write{Audit: events[200:]}))
	wantEvents(t, r, events)
	for _, after := range []uint64{129, 300, 1<<64 - 1} {
		if got := must(allEvents(r, after)); !slices.Equal(got, events[min(after, 300):]) {
			t.Errorf("after %d: %d events", after, len(got))
		}
	}
	var seen []uint64
	check(t, r.Entries(4, func(e Entry) bool {
		seen = append(seen, e.Seq)
		return e.Seq < 6
	}))
	if !slices.Equal(seen, []uint64{5, 6}) {
		t.Fatalf("visited %v", seen)
	}
}

func TestRepeatsAreSkippedWithoutWriting(t *testing.T) {
	first, other, detailed := testEvent(1, "refused"), testEvent(1, "released"), testEvent(1, "refused")
	detailed.Detail = "policy"
	again := first
	again.Time = again.Time.Add(time.Hour)
	item := []Item{{[]byte("k"), []byte("v")}}

	r, path := newLog(t, []Event{first})
	added := must(r.Commit(Write{Put: item, Audit: []Event{again, other, other, detailed}}))
	if !slices.Equal(added, []Event{other, detailed}) {
		t.Fatalf("added %v", added)
	}
	check(t, r.Close())
	r = openLog(t, path, false)
	before := lastTransaction(r.file)
	added = must(r.Commit(Write{Put: item, Delete: [][]byte{[]byte("absent")}, Audit: []Event{again, other}}))
	if len(added) > 0 || lastTransaction(r.file) != before {
		t.Fatalf("nothing was new, yet it wrote; added %v", added)
	}
	wantEvents(t, r, []Event{first, other, detailed})
}

func TestItems(t *testing.T) {
	r, path := newLog(t, nil)
	a, b, c := []byte("a"), []byte("b"), []byte("c")
	must(r.Commit(Write{Put: []Item{{a, a}, {b, b}, {c, nil}}}))
	check(t, r.Items(func(key, _ []byte) error {
		_, err := r.Commit(Write{Delete: [][]byte{a, b}, Put: []Item{{b, key}}})
		return err
	}))
	_, err := r.Commit(Write{Put: []Item{{a, a}, {nil, a}}, Audit: releases(0, 1)})
	wantError(t, err, "needs a key")
	_, err = r.Commit(Write{Put: []Item{{a, a}}, Audit: []Event{{Detail: strings.Repeat("x", maxEventText+1)}}})
	wantError(t, err, "at most 65536")
	check(t, r.Close())

	r = openLog(t, path, true)
	_, err = r.Commit(Write{Audit: releases(0, 1)})
	wantError(t, err, "read-only")
	if got := must(allItems(r)); !maps.Equal(got, map[string]string{"b": "c", "c": ""}) {
		t.Fatalf("items = %v", got)
	}
	wantEvents(t, r, nil)
}

func TestReleasesMatchesAScanOfTheLog(t *testing.T) {
	stages := []string{"a", "ab", "b"}
	events := releases(0, 600)
	for i := range events {
		events[i].Requester, events[i].Stage = keys.ID{byte(i % 4)}, stages[i%3]
		if i%5 == 0 {
			events[i].Event = "refused"
		}
	}
	r, _ := newLog(t, events)
	for i := range 15 {
		requester, stage := keys.ID{byte(i % 5)}, stages[i%3]
		var want []Entry
		check(t, r.Entries(0, func(e Entry) bool {
			if e.Event.Event == "released" && e.Requester == requester && e.Stage == stage {
				want = slices.Insert(want, 0, e)
			}
			return true
		}))
		for _, limit := range []int{1, 3, 1000} {
			if got := must(r.Releases(requester, stage, limit)); !reflect.DeepEqual(got, want[:min(limit, len(want))]) {
				t.Fatalf("requester %d, stage %s, limit %d: %d of %d entries", i%5, stage, limit, len(got), len(want))
			}
		}
	}
}

func TestWaitingCommitsShareOneTransaction(t *testing.T) {
	const writers = 32
	r, _ := newLog(t, nil)
	before := lastTransaction(r.file)
	r.turn <- struct{}{} // as during a slow fsync
	var group sync.WaitGroup
	var added atomic.Int64
	for i := range writers {
		group.Go(func() { added.Add(int64(len(must(r.Commit(Write{Audit: releases(i/2, 1)}))))) })
	}
	for queued := 0; queued < writers; runtime.Gosched() {
		r.queueMu.Lock()
		queued = len(r.queue)
		r.queueMu.Unlock()
	}
	<-r.turn
	group.Wait()
	if count := lastTransaction(r.file) - before; count != 1 || added.Load() != writers/2 || must(r.Verify(nil)).Seq != writers/2 {
		t.Fatalf("%d transactions added %d events", count, added.Load())
	}
}

func TestLogVerifiesWhileItGrows(t *testing.T) {
	r, _ := newLog(t, releases(1000, 200))
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			for j := range 5 {
				_, err := r.Commit(Write{Audit: releases(5*i+j, 1), Put: []Item{{fmt.Append(nil, i), fmt.Append(nil, j)}}})
				if _, verifyErr := r.Verify(nil); errors.Join(err, verifyErr) != nil {
					t.Error(err, verifyErr)
				}
			}
		})
	}
	group.Wait()
	if head := must(r.Verify(nil)); head.Seq != 240 {
		t.Fatalf("head = %v", head)
	}
}

func BenchmarkCommit(b *testing.B) {
	for _, writers := range []int{1, 64} {
		b.Run(fmt.Sprint(writers, "-writers"), func(b *testing.B) {
			r, _ := newLog(b, releases(-2000, 2000))
			var next atomic.Int64
			var group sync.WaitGroup
			b.ResetTimer()
			for range writers {
				group.Go(func() {
					for i := int(next.Add(1)); i <= b.N; i = int(next.Add(1)) {
						must(r.Commit(Write{Audit: []Event{testEvent(i, "requested"), testEvent(i, "released")}}))
					}
				})
			}
			group.Wait()
		})
	}
}
