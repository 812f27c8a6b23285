package web

import (
	"sync"

	"msssd/api"
)

// warningList gathers the warnings of one operation, as facts without advice for a command line.
type warningList struct {
	mu    sync.Mutex
	facts []string
}

func (l *warningList) add(p api.Progress) {
	const most = 10
	l.mu.Lock()
	defer l.mu.Unlock()
	if p.Problem != nil && len(l.facts) < most {
		l.facts = append(l.facts, sentence(p.Problem.Fact))
	}
}

func (l *warningList) all() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.facts
}
