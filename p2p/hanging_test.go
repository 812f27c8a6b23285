package p2p

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	circuitproto "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"golang.org/x/net/dns/dnsmessage"
)

// nameServer returns a resolver that asks a server on loopback, and waits for
// it for ever. The first label of a name says what the server does with it.
func nameServer(t testing.TB) *net.Resolver {
	server, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = server.Close() })
	go func() {
		packet := make([]byte, 1500)
		for {
			n, from, err := server.ReadFrom(packet)
			if err != nil {
				return
			}
			var m dnsmessage.Message
			if m.Unpack(packet[:n]) == nil && answerQuery(&m) {
				reply, _ := m.Pack()
				_, _ = server.WriteTo(reply, from)
			}
		}
	}()
	return &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		if err := t.Context().Err(); err != nil {
			return nil, err
		}
		c, err := net.DialUDP("udp", nil, server.LocalAddr().(*net.UDPAddr))
		if err != nil {
			return nil, err
		}
		context.AfterFunc(t.Context(), func() { _ = c.Close() })
		return noDeadline{c}, nil
	}}
}

type noDeadline struct{ *net.UDPConn }

func (noDeadline) SetDeadline(time.Time) error { return nil }

func answerQuery(m *dnsmessage.Message) (send bool) {
	q := m.Questions[0]
	label, _, _ := strings.Cut(q.Name.String(), ".")
	m.Response, m.RecursionAvailable, m.Additionals = true, true, nil
	switch {
	case label == "silent", label == "half" && q.Type != dnsmessage.TypeA:
		return false
	case label == "unknown":
		m.RCode = dnsmessage.RCodeNameError
	case label == "broken":
		m.RCode = dnsmessage.RCodeServerFailure
	case q.Type == dnsmessage.TypeA:
		header := dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}
		m.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}}}}
	}
	return true
}

const silentName = "/dns/silent.test./tcp/1"

func named(label, addr string) string {
	return "/dns/" + label + ".test." + strings.TrimPrefix(addr, "/ip4/127.0.0.1")
}

// patient makes h wait longer for an address than any test waits for h.
func patient(h *Host, resolver *net.Resolver, roster ...Peer) *Host {
	h.dialer.patience, h.dialer.resolver = time.Hour, resolver
	h.SetRoster(roster)
	return h
}

func mutes(t testing.TB, n int) []string {
	addrs := make([]string, n)
	for i := range addrs {
		addrs[i], _ = mute(t)
	}
	return addrs
}

// mustConnect gives up before the one-minute limits of a dial and of a circuit.
func mustConnect(t testing.TB, h *Host, to string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience/2)
	defer cancel()
	check(t, h.Connect(ctx, key(to)))
}

func circuitVia(name string) string { return "/p2p/" + key(name).id().String() + "/p2p-circuit" }

// obstacleCourses returns rosters in which m1 has one good address, after the bad ones.
func obstacleCourses(t testing.TB) map[string][]Peer {
	both := []string{tcpLoopback, quicLoopback}
	live := daemon(t, "live", Options{Listen: both, Relay: true, Roster: admit("m1", "laptop")})
	m1 := daemon(t, "m1", Options{Listen: both, Roster: append(admit("laptop"), via(live))})
	stuck := daemon(t, "stuck", Options{Roster: admit("laptop")})
	stuck.net.SetStreamHandler(circuitproto.ProtoIDv2Hop, func(network.Stream) {})
	scout := visitor(t, "laptop", Options{Roster: []Peer{at(live), {Key: key("m1"), Hints: []string{circuitVia("live")}}}})
	waitCallable(t, scout, "m1")
	check(t, scout.Close())

	tcp, quic, hanging := m1.Addrs()[0], m1.Addrs()[1], mutes(t, 15)
	dead := Peer{Key: key("dead"), Hints: mutes(t, 1)}
	course := func(relay Peer, bad []string, good string) []Peer {
		return []Peer{{Key: key("m1"), Hints: append(slices.Clone(bad), good)}, relay, dead, at(stuck)}
	}
	everything := slices.Concat([]string{silentName, circuitVia("dead"), circuitVia("stuck")}, hanging)
	awkward := Peer{Key: key("live"), Hints: slices.Concat([]string{silentName}, hanging, live.Addrs()[1:])}
	return map[string][]Peer{
		"nothing before TCP":         course(at(live), nil, tcp),
		"silent DNS before TCP":      course(at(live), []string{silentName}, tcp),
		"silent DNS before a name":   course(at(live), []string{silentName}, named("good", tcp)),
		"silent AAAA before A":       course(at(live), nil, named("half", tcp)),
		"dead relay before a relay":  course(at(live), []string{circuitVia("dead")}, circuitVia("live")),
		"stuck relay before a relay": course(at(live), []string{circuitVia("stuck")}, circuitVia("live")),
		"hanging TCP before TCP":     course(at(live), hanging, tcp),
		"hanging TCP before QUIC":    course(at(live), hanging, quic),
		"hanging TCP before a relay": course(at(live), hanging, circuitVia("live")),
		"everything before QUIC":     course(at(live), everything, named("half", quic)),
		"everything twice":           course(awkward, everything, circuitVia("live")),
	}
}

func TestBadAddressesDoNotHoldUpAGoodOne(t *testing.T) {
	t.Parallel()
	resolver := nameServer(t)
	for name, roster := range obstacleCourses(t) {
		t.Run(name, func(t *testing.T) {
			mustConnect(t, patient(visitor(t, "laptop", Options{}), resolver, roster...), "m1")
		})
	}
}

func BenchmarkBadAddresses(b *testing.B) {
	resolver := nameServer(b)
	for name, roster := range obstacleCourses(b) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				h := patient(visitor(b, "laptop", Options{}), resolver, roster...)
				mustConnect(b, h, "m1")
				check(b, h.Close())
			}
		})
	}
}

func waitHanging(t *testing.T, h *Host, name string, want int) {
	t.Helper()
	eventually(t, "attempts that hang", func() bool {
		r := h.remote(key(name).id())
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.attempts) == want
	})
}

func TestHangingPeersDoNotHoldUpAnother(t *testing.T) {
	t.Parallel()
	m1 := daemon(t, "m1", Options{Roster: admit("laptop")})
	roster, hanging := []Peer{at(m1)}, mutes(t, 8)
	for i := range 24 {
		roster = append(roster, Peer{Key: key(fmt.Sprint("down", i)), Hints: hanging, Keep: true})
	}
	laptop := patient(daemon(t, "laptop", Options{}), nil, roster...)
	for i := range 24 {
		waitHanging(t, laptop, fmt.Sprint("down", i), len(hanging))
	}
	mustConnect(t, laptop, "m1")
}

func TestDialsShareTheirAttemptsAndEndThem(t *testing.T) {
	hanging, visited := mute(t)
	laptop := patient(visitor(t, "laptop", Options{}), nil, Peer{Key: key("m1"), Hints: []string{hanging}})
	ctx, cancel := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	for range 50 {
		callers.Go(func() { _ = laptop.Connect(ctx, key("m1")) })
	}
	eventually(t, "all callers join one attempt", func() bool {
		r := laptop.remote(key("m1").id())
		r.mu.Lock()
		defer r.mu.Unlock()
		a := r.attempts[attemptKey{addr: hanging}]
		return a != nil && a.users == 50
	})
	c := receive(t, visited)
	cancel()
	callers.Wait()
	check(t, c.SetReadDeadline(time.Now().Add(patience)))
	var err error
	for err == nil {
		_, err = c.Read(make([]byte, 512))
	}
	if timedOut(err) || len(visited) > 0 {
		t.Fatalf("the connection ended by %v, and there were %d more", err, len(visited))
	}
}

func TestDaemonReconnectsAndReservesPastBadAddresses(t *testing.T) {
	t.Parallel()
	port := vacated(t, tcpLoopback)
	relay := Peer{Key: key("m1"), Via: true, Hints: slices.Concat([]string{silentName}, mutes(t, 9), port)}
	dead := Peer{Key: key("dead"), Via: true, Hints: mutes(t, 1)}
	m2 := patient(hidden(t, "m2", newInbox()), nameServer(t), dead, relay, Peer{Key: key("laptop")})
	for range 2 {
		waitRefused(t, m2, port[0])
		m1 := daemon(t, "m1", Options{Listen: port, Relay: true, Roster: admit("m2", "laptop")})
		laptop := patient(visitor(t, "laptop", Options{}), nil, at(m1), at(m2), dead)
		mustConnect(t, laptop, "m2")
		check(t, m1.Close())
	}
}

func TestSlotIsReservedAtARelayThatWasFirstMetByCircuit(t *testing.T) {
	t.Parallel()
	live := daemon(t, "live", Options{Relay: true, Roster: admit("m1", "m2")})
	m1 := daemon(t, "m1", Options{Relay: true, Roster: append(admit("m2", "laptop"), via(live))})
	m2 := hidden(t, "m2", newInbox(), at(live), Peer{Key: key("m1"), Hints: []string{circuitVia("live")}})
	waitCallable(t, m2, "m1")
	m2.SetRoster([]Peer{at(live), via(m1), {Key: key("laptop")}})
	waitCallable(t, visitor(t, "laptop", Options{Roster: []Peer{at(m1), at(m2)}}), "m2")
}

func TestNewAddressJoinsADialThatHangs(t *testing.T) {
	m1 := daemon(t, "m1", Options{Roster: admit("laptop")})
	laptop := patient(visitor(t, "laptop", Options{}), nil, Peer{Key: key("m1"), Hints: mutes(t, 1)})
	result := make(chan error, 1)
	go func() { result <- laptop.Connect(t.Context(), key("m1")) }()
	waitHanging(t, laptop, "m1", 1)
	laptop.AddPeerRecords(m1.PeerRecords())
	check(t, receive(t, result))
}

func TestRelaysOfEachOtherFailWithoutWaiting(t *testing.T) {
	down := vacated(t, tcpLoopback)[0]
	laptop := patient(visitor(t, "laptop", Options{}), nil,
		Peer{Key: key("m1"), Hints: []string{down, circuitVia("m2")}},
		Peer{Key: key("m2"), Hints: []string{down, circuitVia("m1")}})
	wantError(t, laptop.Connect(t.Context(), key("m1")), "through its relay: connection refused")
}

// Which of two relays is asked first is chance, so here the bad one has a head start.
func TestRelayThatWasAskedFirstDoesNotHoldUpAnother(t *testing.T) {
	live := daemon(t, "live", Options{Relay: true, Roster: admit("m1", "laptop")})
	hidden(t, "m1", newInbox(), via(live), Peer{Key: key("laptop")})
	stuck := daemon(t, "stuck", Options{Roster: admit("laptop")})
	asked := make(chan struct{}, 1)
	stuck.net.SetStreamHandler(circuitproto.ProtoIDv2Hop, func(network.Stream) { signal(asked) })
	m1 := Peer{Key: key("m1"), Hints: []string{circuitVia("stuck")}}
	laptop := patient(visitor(t, "laptop", Options{}), nil, m1, at(stuck), at(live))
	waitCallable(t, visitor(t, "laptop", Options{Roster: []Peer{at(live), {Key: key("m1"), Hints: []string{circuitVia("live")}}}}), "m1")
	first := make(chan error, 1)
	go func() { first <- laptop.Connect(t.Context(), key("m1")) }()
	receive(t, asked)

	m1.Hints = append(m1.Hints, circuitVia("live"))
	laptop.SetRoster([]Peer{m1, at(stuck), at(live)})
	mustConnect(t, laptop, "m1")
	check(t, receive(t, first))
}
