package state

import (
	"slices"
	"time"

	"msssd/protocol/round"
)

// HearAll is Hear for many notices, with one commit. It returns the news among
// them. One that is over its author's ration is left out, and gives ErrRate.
func (s *State) HearAll(notices []round.Notice) (news []round.Notice, err error) {
	// Most notices are repeats, and need not wait for the lock.
	m, now := s.View().Member(), time.Now()
	first := slices.IndexFunc(notices, func(n round.Notice) bool { return s.isNews(m.Hear(n, now)) })
	if first < 0 {
		return nil, nil
	}
	defer s.LockLedger()()
	m, now = s.View().Member(), time.Now()
	var changes []round.Change
	for _, notice := range notices[first:] {
		change := m.Hear(notice, now)
		if !s.isNews(change) {
			continue
		}
		if limited := s.Charge(notice, change); limited != nil {
			err = limited
			continue
		}
		m.Ledger = m.Ledger.Apply(change)
		changes, news = append(changes, change), append(news, change.Notices...)
	}
	if err := s.Commit(changes...); err != nil {
		return nil, err
	}
	return news, err
}
