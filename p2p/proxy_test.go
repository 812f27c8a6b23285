package p2p

import (
	"net"
	"sync"
	"testing"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// proxy forwards TCP connections to a host, and can hold back either direction.
type proxy struct {
	addr string

	mu      sync.Mutex
	changed *sync.Cond
	target  string
	links   []*link
}

type link struct {
	ends [2]net.Conn
	// held is indexed by the sending end: 0 dialled, 1 listens.
	held [2]bool
}

func newProxy(t *testing.T, to *Host) *proxy {
	listener, err := manet.Listen(ma.StringCast(tcpLoopback))
	check(t, err)
	p := &proxy{addr: listener.Multiaddr().String()}
	p.changed = sync.NewCond(&p.mu)
	p.aim(t, to)
	var running sync.WaitGroup
	accepting := make(chan struct{})
	go func() {
		defer close(accepting)
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			p.mu.Lock()
			if far, err := net.Dial("tcp", p.target); err != nil {
				_ = near.Close()
			} else {
				l := &link{ends: [2]net.Conn{near, far}}
				p.links = append(p.links, l)
				running.Go(func() { p.forward(l, 0) })
				running.Go(func() { p.forward(l, 1) })
			}
			p.mu.Unlock()
		}
	}()
	t.Cleanup(func() {
		_ = listener.Close()
		<-accepting
		for _, l := range p.links {
			_, _ = l.ends[0].Close(), l.ends[1].Close()
		}
		p.hold(false, false)
		running.Wait()
	})
	return p
}

func (p *proxy) aim(t *testing.T, to *Host) {
	_, target, err := manet.DialArgs(ma.StringCast(to.Addrs()[0]))
	check(t, err)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.target = target
}

// hold affects the connections that exist. It also holds back their end.
func (p *proxy) hold(out, back bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.links {
		l.held = [2]bool{out, back}
	}
	p.changed.Broadcast()
}

func (p *proxy) forward(l *link, from int) {
	defer l.ends[1-from].Close()
	buffer := make([]byte, 32<<10)
	for {
		n, err := l.ends[from].Read(buffer)
		p.mu.Lock()
		for l.held[from] {
			p.changed.Wait()
		}
		p.mu.Unlock()
		if _, failed := l.ends[1-from].Write(buffer[:n]); err != nil || failed != nil {
			return
		}
	}
}
