// Package watch follows the requests that wait at a node.
package watch

import (
	"context"
	"reflect"
	"time"

	"msssd/api"
	"msssd/protocol/round"
)

// Node is what is watched.
type Node interface {
	Requests(context.Context, api.Query) ([]api.Request, error)
	// Changed returns a channel that is closed at the next change that the
	// passing of time does not explain.
	Changed() <-chan struct{}
}

// Requests returns a handler that sends the waiting requests at once, and again
// whenever they differ. It queues nothing: while send blocks, changes add up to one.
func Requests(node Node) func(context.Context, api.None, func([]api.Request) error) error {
	return func(ctx context.Context, _ api.None, send func([]api.Request) error) error {
		var sent []api.Request
		for first := true; ; first = false {
			// Both come before the list, so that nothing falls between.
			changed, asOf := node.Changed(), time.Now()
			requests, err := node.Requests(ctx, api.Query{Local: true})
			if err == nil && (first || !reflect.DeepEqual(requests, sent)) {
				sent, err = requests, send(requests)
			}
			if err != nil {
				return err
			}
			select {
			case <-changed:
			case <-nextDeadline(requests, asOf):
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
	}
}

// nextDeadline fires just past the first end of a delay, of a request's life or of
// the slack after it, that was still ahead at asOf, or never.
func nextDeadline(requests []api.Request, asOf time.Time) <-chan time.Time {
	var first time.Time
	for _, r := range requests {
		for _, deadline := range []time.Time{r.ReleaseAt, r.Expires, r.Expires.Add(round.Slack)} {
			if !deadline.Before(asOf) && (first.IsZero() || deadline.Before(first)) {
				first = deadline
			}
		}
	}
	if first.IsZero() {
		return nil
	}
	return time.After(time.Until(first.Add(time.Millisecond)))
}
