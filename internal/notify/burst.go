package notify

import (
	"maps"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/config"
)

// A burst is sent once it has been quiet for the config's time. But a requester
// must not keep the news back by asking without end, or use up the time for a veto.
const (
	mostQuietTimes = 12
	partOfDelay    = 10
)

// bursts gathers the events of one kind and requester into one notification.
// The roster bounds their number, and api.MaxDecided the size of each.
type bursts struct {
	send func(config.Notify, notification)

	mu   sync.Mutex
	open map[burstKey]*burst
}

type burstKey struct{ event, requester string }

type burst struct {
	first  notification
	rounds []string
	stages map[string]bool
	config config.Config // as at the last event
	latest time.Time
	timer  *time.Timer
}

// add takes an event about a subject with this delay.
func (bs *bursts) add(c config.Config, note notification, delay time.Duration) {
	bs.mu.Lock()
	defer bs.mu.Unlock()
	quiet, now := time.Duration(c.Notify.Burst), time.Now()
	key := burstKey{note.Event, note.RequesterID}
	alone := note.Event == vetoed || note.Proposal != ""
	b := bs.open[key]
	if b == nil || alone {
		b = &burst{first: note, stages: map[string]bool{}, latest: now.Add(mostQuietTimes * quiet)}
	}
	b.rounds, b.stages[note.Stage], b.config = append(b.rounds, note.Round), true, c
	if alone {
		bs.send(c.Notify, b.notification())
		return
	}
	if limit := now.Add(delay / partOfDelay); delay > 0 && note.Event == requested && limit.Before(b.latest) {
		b.latest = limit
	}
	bs.open[key] = b
	switch wait := min(quiet, b.latest.Sub(now)); {
	case len(b.rounds) == api.MaxDecided:
		bs.end(key, b)
	case b.timer != nil:
		b.timer.Reset(wait)
	default:
		b.timer = time.AfterFunc(wait, func() {
			bs.mu.Lock()
			defer bs.mu.Unlock()
			bs.end(key, b)
		})
	}
}

// end sends a burst, unless that has been done. It needs mu.
func (bs *bursts) end(key burstKey, b *burst) {
	if bs.open[key] == b {
		delete(bs.open, key)
		b.timer.Stop()
		bs.send(b.config.Notify, b.notification())
	}
}

func (bs *bursts) flush() {
	bs.mu.Lock()
	defer bs.mu.Unlock()
	for key, b := range bs.open {
		bs.end(key, b)
	}
}

func (b *burst) notification() notification {
	note := b.first
	note.Count, note.Rounds, note.Stages = len(b.rounds), b.rounds, slices.Sorted(maps.Keys(b.stages))
	if note.Count > 1 && note.Event == requested {
		note.URL = b.config.Web.RequesterURL(note.RequesterID)
	}
	return note
}
