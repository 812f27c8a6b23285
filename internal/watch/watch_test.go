package watch

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"msssd/api"
)

// staged lists requests as a node does, by the clock, and counts how often it is asked.
type staged struct {
	mu       sync.Mutex
	requests []api.Request
	changed  chan struct{}
	asked    int
}

func (s *staged) Requests(context.Context, api.Query) ([]api.Request, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.asked++
	list := []api.Request{}
	for _, r := range s.requests {
		if r.State = "approved"; time.Now().Before(r.ReleaseAt) {
			r.State = "delayed"
		}
		if !time.Now().After(r.Expires) {
			list = append(list, r)
		}
	}
	return list, nil
}

func (s *staged) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changed
}

func (s *staged) add(requests ...api.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, requests...)
	close(s.changed)
	s.changed = make(chan struct{})
	s.mu.Unlock()
	synctest.Wait()
}

// watching returns a node, and a function that takes the states of the next update.
func watching(t *testing.T) (*staged, func() []string) {
	node, updates := &staged{changed: make(chan struct{})}, make(chan []api.Request)
	go func() {
		err := Requests(node)(t.Context(), api.None{}, func(list []api.Request) error {
			updates <- list
			return nil
		})
		if !errors.Is(err, context.Canceled) {
			panic(err)
		}
	}()
	return node, func() (states []string) {
		for _, r := range <-updates {
			states = append(states, r.State)
		}
		synctest.Wait()
		return states
	}
}

func TestTimeAloneBringsUpdatesWithoutPolling(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		node, next := watching(t)
		want := func(after time.Duration, states ...string) {
			t.Helper()
			if got := next(); !slices.Equal(got, states) || time.Since(start).Round(time.Second) != after {
				t.Fatalf("got %q after %s, want %q after %s", got, time.Since(start), states, after)
			}
		}
		want(0)
		node.add() // a change to something else sends nothing
		node.add(api.Request{ReleaseAt: start.Add(time.Hour), Expires: start.Add(24 * time.Hour)})
		want(0, "delayed")
		want(time.Hour, "approved")
		want(24 * time.Hour)
		time.Sleep(1000 * time.Hour)
		if synctest.Wait(); node.asked != 5 {
			t.Errorf("the node was asked %d times, want once at the start and for each of 4 events", node.asked)
		}
	})
}

func TestASlowReaderSkipsToTheLatest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, next := watching(t)
		synctest.Wait()
		for range 100 {
			node.add(api.Request{Expires: time.Now().Add(time.Hour)})
		}
		if first, second := next(), next(); len(first) != 0 || len(second) != 100 {
			t.Errorf("updates of %d and %d requests, want 0 and 100", len(first), len(second))
		}
	})
}
