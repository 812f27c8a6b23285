package p2p

import (
	"context"
	"net"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// mute returns a TCP address that accepts and never speaks, and reports each visit.
func mute(t testing.TB) (addr string, visited <-chan net.Conn) {
	listener, err := manet.Listen(ma.StringCast(tcpLoopback))
	check(t, err)
	visits := make(chan net.Conn, 64)
	go func() {
		for {
			c, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { _ = c.Close() })
			select {
			case visits <- c:
			default:
			}
		}
	}()
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Multiaddr().String(), visits
}

// vacated returns the addresses of a daemon that has stopped.
func vacated(t testing.TB, listen ...string) []string {
	h := daemon(t, "gone", Options{Listen: listen})
	check(t, h.Close())
	return h.Addrs()
}

func waitRefused(t *testing.T, h *Host, addr string) {
	r := h.remote(key("m1").id())
	eventually(t, "the refusal", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		for d := range r.dials {
			if ma.Contains(d.refused, ma.StringCast(addr)) {
				return true
			}
		}
		return false
	})
}

func TestDialErrorsAreShort(t *testing.T) {
	other := daemon(t, "other", Options{Listen: []string{tcpLoopback, quicLoopback}, Roster: admit("laptop")})
	for _, c := range []struct {
		want  string
		hints []string
	}{
		{"connection refused", vacated(t, tcpLoopback, quicLoopback)},
		{"no known address", []string{"", "junk", "/ip4/0.0.0.0/tcp/1", "/ip4/127.0.0.1/tcp/1/ws", "/unix/tmp/x", "/p2p-circuit"}},
		{errWrongPeer.text, other.Addrs()[:1]},
		{errWrongPeer.text, other.Addrs()[1:]},
	} {
		laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: c.hints}}})
		if _, err := laptop.Call(t.Context(), key("m1"), nil); err == nil || err.Error() != c.want {
			t.Errorf("%q: got %v, want %q", c.hints, err, c.want)
		}
	}
}

func TestRetryIsNotHeldBackByAHangingAddress(t *testing.T) {
	hanging, visited := mute(t)
	port := vacated(t, tcpLoopback)
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: append(port, hanging)}}})
	first := make(chan error)
	go func() { first <- laptop.Connect(t.Context(), key("m1")) }()
	receive(t, visited)
	waitRefused(t, laptop, port[0])

	daemon(t, "m1", Options{Listen: port, Roster: admit("laptop")})
	check(t, laptop.Connect(t.Context(), key("m1")))
	check(t, receive(t, first))
}

// lateRefusal reports a refusal only when it is told to, as a busy machine might.
type lateRefusal struct {
	transport.Transport
	refused, report chan struct{}
}

func (l lateRefusal) Dial(ctx context.Context, addr ma.Multiaddr, id peer.ID) (transport.CapableConn, error) {
	c, err := l.Transport.Dial(ctx, addr, id)
	if err != nil {
		signal(l.refused)
		<-l.report
	}
	return c, err
}

func TestCallDoesNotInheritAnEarlierRefusal(t *testing.T) {
	port := vacated(t, tcpLoopback)
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: port}}})
	late := lateRefusal{laptop.dialer.tcp, make(chan struct{}, 1), make(chan struct{})}
	laptop.dialer.tcp = late
	earlier, later := make(chan error, 1), make(chan error, 1)
	go func() { earlier <- laptop.Connect(t.Context(), key("m1")) }()
	receive(t, late.refused)

	daemon(t, "m1", Options{Listen: port, Roster: admit("laptop")})
	go func() { later <- laptop.Connect(t.Context(), key("m1")) }()
	r := laptop.remote(key("m1").id())
	eventually(t, "the second dial to join the first", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.attempts[attemptKey{addr: port[0]}].users == 2
	})
	close(late.report)
	check(t, receive(t, later))
	_ = receive(t, earlier) // it began before the peer did, so it may end either way
}

// A released peer's QUIC certificate fails with a wrong clock, so it must not be waited for.
func TestTCPIsTriedBeforeQUIC(t *testing.T) {
	ranked := rankAddrs(parseHints([]string{"/ip4/192.0.2.1/udp/1/quic-v1", "/ip4/192.0.2.1/tcp/1"}))
	if ranked[0].Delay == 0 || ranked[1].Delay != 0 {
		t.Fatalf("ranked %v", ranked)
	}
	m1 := daemon(t, "m1", Options{Roster: admit("laptop")})
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: append(vacated(t, quicLoopback), m1.Addrs()...)}}})
	mustEcho(t, laptop, "m1", nil)
	want := network.ConnectionState{Transport: "tcp", Security: "/noise", StreamMultiplexer: "/yamux/1.0.0", UsedEarlyMuxerNegotiation: true}
	if got := laptop.net.swarm.Conns()[0].ConnState(); got != want {
		t.Fatalf("connected by %+v", got)
	}
}

func TestQUICServesWhereTCPHangs(t *testing.T) {
	t.Parallel()
	hanging, _ := mute(t)
	m1 := daemon(t, "m1", Options{Listen: []string{quicLoopback}, Roster: admit("laptop")})
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: append(m1.Addrs(), hanging)}}})
	mustEcho(t, laptop, "m1", nil)
}

func TestOverrideIsTheOnlyAddress(t *testing.T) {
	m1 := daemon(t, "m1", Options{Roster: admit("laptop")})
	p := at(m1)
	p.Override = vacated(t, tcpLoopback)
	laptop := visitor(t, "laptop", Options{Roster: []Peer{p}})
	laptop.AddPeerRecords(m1.PeerRecords())
	wantError(t, laptop.Connect(t.Context(), key("m1")), "connection refused")
	p.Hints, p.Override = p.Override, p.Hints
	laptop.SetRoster([]Peer{p})
	mustEcho(t, laptop, "m1", nil)
}

func TestQUICServesWhereTCPIsRefused(t *testing.T) {
	m1 := daemon(t, "m1", Options{Listen: []string{quicLoopback}, Roster: admit("laptop")})
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: append(m1.Addrs(), vacated(t, tcpLoopback)...)}}})
	waitCallable(t, laptop, "m1")
}

func TestPeerThatStartsDuringADialGetsTCP(t *testing.T) {
	addrs := vacated(t, tcpLoopback, quicLoopback)
	// An address on another machine keeps the dial from giving up.
	elsewhere := "/ip6/::1" + strings.TrimPrefix(addrs[1], "/ip4/127.0.0.1")
	laptop := visitor(t, "laptop", Options{Roster: []Peer{{Key: key("m1"), Hints: append(addrs, elsewhere)}}})
	result := make(chan error)
	go func() { result <- laptop.Connect(t.Context(), key("m1")) }()
	waitRefused(t, laptop, addrs[0])
	daemon(t, "m1", Options{Listen: addrs, Roster: admit("laptop")})
	check(t, receive(t, result))
	if got := laptop.net.swarm.Conns()[0].ConnState().Transport; got != "tcp" {
		t.Fatalf("connected by %s", got)
	}
}

func TestCloseEndsHandshakesInProgress(t *testing.T) {
	hanging, visited := mute(t)
	m1 := daemon(t, "m1", Options{Roster: []Peer{{Key: key("m2"), Hints: []string{hanging}}}})
	inbound, err := manet.Dial(ma.StringCast(m1.Addrs()[0]))
	check(t, err)
	defer inbound.Close()
	result := make(chan error)
	go func() { result <- m1.Connect(t.Context(), key("m2")) }()
	receive(t, visited)
	check(t, m1.Close())
	wantError(t, receive(t, result), errClosed.Error())
}
