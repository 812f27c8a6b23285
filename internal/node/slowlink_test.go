package node

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/time/rate"

	"msssd/api"
	"msssd/protocol/board"
)

// slowLink is one machine's line: all its connections share the rate at which bytes come in.
type slowLink struct {
	limit    *rate.Limiter
	received atomic.Int64
}

// to returns an address that leads to a site over the link.
func (l *slowLink) to(t *testing.T, far *site) []string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	listen := far.cfg.Network.Listen[0]
	target := "127.0.0.1:" + listen[strings.LastIndex(listen, "/")+1:]
	var running sync.WaitGroup
	running.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { l.carry(t.Context(), near, target) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	return []string{fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", listener.Addr().(*net.TCPAddr).Port)}
}

func (l *slowLink) carry(ctx context.Context, near net.Conn, target string) {
	defer near.Close()
	far, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer far.Close()
	defer context.AfterFunc(ctx, func() { _ = far.Close() })()
	go func() {
		_, _ = io.Copy(far, near)
		_ = far.Close()
	}()
	for packet := make([]byte, l.limit.Burst()); ; {
		n, err := far.Read(packet)
		if err != nil || l.limit.WaitN(ctx, n) != nil {
			return
		}
		l.received.Add(int64(n))
		if _, err := near.Write(packet[:n]); err != nil {
			return
		}
	}
}

// Five copies of one page would take 12 s here, and a sync gives up after 10 s without one.
func TestAStaleClientCatchesUpAtTwoMegabits(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 5)
	g.laptop.stop()
	const stages, size = 3, 600 << 10 // a page each
	for i := range stages {
		must(g.dealer.Deal(bounded(t), api.DealRequest{Stage: fmt.Sprint("large/", i), Secret: make([]byte, size), Terms: automatic(3, "laptop")}))
	}
	link := &slowLink{limit: rate.NewLimiter(2_000_000/8, 8<<10)}
	g.laptop.cfg.Peers = map[string][]string{}
	for _, member := range g.members {
		g.laptop.cfg.Peers[member.name] = link.to(t, member)
	}

	before := g.laptop.command().held().Len()
	g.laptop.peers.SyncUntil(bounded(t), func(b *board.Board) bool { return b.Len() > before })
	if kept := g.laptop.command().held().Len(); kept == before || kept == before+stages {
		t.Fatalf("a sync that broke off after its first page left %d new records of %d", kept-before, stages)
	}
	if reached := g.laptop.peers.SyncAll(bounded(t)); len(reached) != len(g.members) || g.laptop.held().Len() != before+stages {
		t.Fatalf("it synced with %d members, and has %d new records of %d", len(reached), g.laptop.held().Len()-before, stages)
	}
	if got, once := link.received.Load(), int64(stages*size); got > once*3/2 {
		t.Errorf("%d KiB came in for records of %d KiB", got>>10, once>>10)
	}
}
