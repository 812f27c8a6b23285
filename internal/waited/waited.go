// Package waited tells an operation how long its caller has already waited for
// it at nodes that stopped, so that a default timeout does not start again.
package waited

import (
	"context"
	"time"
)

// Header carries the time over the socket, in nanoseconds. It is no field of the
// request, since a daemon of the first release would refuse that.
const Header = "Msssd-Waited-Ns"

type key struct{}

// For returns a context whose caller has waited that long.
func For(ctx context.Context, d time.Duration) context.Context {
	return context.WithValue(ctx, key{}, max(d, 0))
}

// SoFar returns what For put in ctx, or 0.
func SoFar(ctx context.Context) time.Duration {
	d, _ := ctx.Value(key{}).(time.Duration)
	return d
}
