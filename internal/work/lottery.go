package work

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
)

// A Lottery lets a few in at a time, and draws the next from those who wait.
type Lottery struct {
	mu      sync.Mutex
	room    int
	waiting []chan struct{}
}

// NewLottery returns one with room for so many.
func NewLottery(room int) *Lottery { return &Lottery{room: room} }

// Enter waits for a place. leave may be called more than once.
func (l *Lottery) Enter(ctx context.Context) (leave func(), err error) {
	drawn := make(chan struct{})
	l.mu.Lock()
	if l.room > 0 {
		l.room--
		l.mu.Unlock()
		return sync.OnceFunc(l.leave), nil
	}
	l.waiting = append(l.waiting, drawn)
	l.mu.Unlock()

	select {
	case <-drawn:
		return sync.OnceFunc(l.leave), nil
	case <-ctx.Done():
	}
	l.mu.Lock()
	at := slices.Index(l.waiting, drawn)
	if at >= 0 {
		l.take(at)
	}
	l.mu.Unlock()
	if at < 0 { // it was drawn just now
		l.leave()
	}
	return nil, context.Cause(ctx)
}

func (l *Lottery) leave() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiting) == 0 {
		l.room++
		return
	}
	close(l.take(rand.IntN(len(l.waiting))))
}

func (l *Lottery) take(at int) chan struct{} {
	taken, last := l.waiting[at], len(l.waiting)-1
	l.waiting[at], l.waiting = l.waiting[last], l.waiting[:last]
	return taken
}
