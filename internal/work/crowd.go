package work

import (
	"sync/atomic"
	"time"
)

// A Crowd counts those who look again at every change, most of which are another's.
// If n of them each cause a change, that makes n² looks, unless they rest in between.
type Crowd struct{ size atomic.Int64 }

// Join counts the caller, until leave.
func (c *Crowd) Join() (leave func()) {
	c.size.Add(1)
	return func() { c.size.Add(-1) }
}

// Rest is how long each should let changes add up after a look in vain. It is 0
// for a few, and keeps a crowd of any size to about 200 looks a second.
func (c *Crowd) Rest() time.Duration {
	const few, each = 16, 5 * time.Millisecond
	return time.Duration(max(0, c.size.Load()-few)) * each
}
