// Package progress carries news of a running operation to whoever began it.
package progress

import (
	"context"

	"msssd/api"
)

type key struct{}

// To has operations under ctx call report, from any goroutine, until they return.
func To(ctx context.Context, report func(api.Progress)) context.Context {
	return context.WithValue(ctx, key{}, report)
}

// Report hands p to whoever listens on ctx.
func Report(ctx context.Context, p api.Progress) {
	if report, ok := ctx.Value(key{}).(func(api.Progress)); ok {
		report(p)
	}
}
