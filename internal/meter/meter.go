// Package meter lets the maker of a call see how much of the reply has arrived.
package meter

import (
	"context"
	"io"
	"sync/atomic"
)

type key struct{}

// Into has the calls under ctx add the bytes of their replies to count, as they come.
func Into(ctx context.Context, count *atomic.Int64) context.Context {
	return context.WithValue(ctx, key{}, count)
}

// Reader returns r, metered if ctx asks for that.
func Reader(ctx context.Context, r io.Reader) io.Reader {
	if count, ok := ctx.Value(key{}).(*atomic.Int64); ok {
		return metered{r, count}
	}
	return r
}

type metered struct {
	r     io.Reader
	count *atomic.Int64
}

func (m metered) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	m.count.Add(int64(n))
	return n, err
}
