package socket

import (
	"sync"
	"time"

	"msssd/api"
)

// A stopwatch measures how much of the default timeout a call has used. Each round
// of a chain has the whole of it, and waiting for people uses none.
type stopwatch struct {
	mu    sync.Mutex
	since time.Time // zero while it stands at 0
}

func (s *stopwatch) restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.since = time.Now()
}

func (s *stopwatch) watch(p api.Progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch r := p.Round; {
	case r == nil:
	case r.Shadows >= r.Threshold && r.Missing == "":
		s.since = time.Now()
	case r.ForPeople:
		s.since = time.Time{}
	case s.since.IsZero():
		s.since = time.Now()
	}
}

func (s *stopwatch) read() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since.IsZero() {
		return 0
	}
	return time.Since(s.since)
}
