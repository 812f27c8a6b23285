package p2p

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
)

const (
	probeProtocol protocol.ID = "/msssd/probe/1"
	// doubtAfter is how long a call waits for the echo before it looks for a
	// livelier connection to the same peer.
	doubtAfter = time.Second
)

// silenceWatch abandons a call whose connection shows no sign of life. A peer
// that lost power or moved leaves a connection that looks open.
type silenceWatch struct {
	timer *time.Timer
	// signs counts progress; a doubt stands only while the count does.
	signs atomic.Uint64
}

func (w *silenceWatch) heard() { w.signs.Add(1); w.timer.Reset(doubtAfter) }
func (w *silenceWatch) stop()  { w.signs.Add(1); w.timer.Stop() }

func (h *Host) watchSilence(ctx context.Context, r *remote, c network.Conn, abandon context.CancelCauseFunc) *silenceWatch {
	w := new(silenceWatch)
	w.timer = time.AfterFunc(doubtAfter, func() {
		signs := w.signs.Load()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		alive := make(chan network.Conn, 1)
		probed := map[network.Conn]bool{c: true}
		for waited := doubtAfter; w.signs.Load() == signs; waited += doubtAfter {
			if waited >= h.silence {
				abandon(errSilent)
				_ = c.Close()
				return
			}
			for _, other := range h.conns(r) {
				if !probed[other] {
					probed[other] = true
					go reportAlive(ctx, other, alive)
				}
			}
			select {
			case other := <-alive:
				if w.signs.Load() == signs {
					r.prefer(other)
					abandon(errSilent)
				}
				return
			case <-time.After(doubtAfter):
			case <-ctx.Done():
				return
			}
		}
	})
	return w
}

func reportAlive(ctx context.Context, c network.Conn, alive chan<- network.Conn) {
	if probe(ctx, c) == nil {
		select {
		case alive <- c:
		default:
		}
	}
}

// probe makes one empty round trip on c.
func probe(ctx context.Context, c network.Conn) error {
	s, err := negotiate(ctx, c, probeProtocol)
	if err == nil {
		_ = s.Close()
	}
	return err
}
