package p2p

import (
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"

	"msssd/internal/address"
)

func via(h *Host) Peer {
	p := at(h)
	p.Via = true
	return p
}

// hidden starts a daemon that has no port of its own.
func hidden(t *testing.T, name string, heard inbox, roster ...Peer) *Host {
	return daemon(t, name, Options{Listen: []string{}, Roster: roster, Validate: heard.validate})
}

func waitCallable(t testing.TB, h *Host, to string) {
	t.Helper()
	eventually(t, "a call to "+to, func() bool {
		_, err := h.Call(t.Context(), key(to), nil)
		return err == nil
	})
}

func TestHostsThatOnlyDialOutMeetThroughARelay(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		// With no validator the relay passes no gossip on by itself.
		opts := Options{Listen: listen, Relay: true, Roster: admit("m2", "m3", "laptop")}
		m1 := daemon(t, "m1", opts)
		heard := newInbox()
		m2 := hidden(t, "m2", newInbox(), via(m1), Peer{Key: key("m3"), Keep: true}, Peer{Key: key("laptop")})
		m3 := hidden(t, "m3", heard, via(m1), Peer{Key: key("m2")}, Peer{Key: key("laptop")})
		m2.AddPeerRecords(m3.PeerRecords())
		waitConnected(t, m2, m3)
		largest := strings.Repeat("x", MaxMessage)
		m2.Publish([]byte(largest))
		heard.expect(t, largest)
		mustEcho(t, m3, "m2", []byte(largest))

		laptop := visitor(t, "laptop", Options{Roster: append(admit("m3"), at(m1))})
		laptop.AddPeerRecords(m3.PeerRecords())
		mustEcho(t, laptop, "m3", []byte(largest))
		if c := laptop.net.swarm.ConnsToPeer(m3.id)[0]; c.Stat().Limited || address.RouteOf(address.Normalize(c.RemoteMultiaddr())) != address.Relay {
			t.Fatalf("connected by %v, limited %v", c.RemoteMultiaddr(), c.Stat().Limited)
		}

		check(t, m1.Close())
		opts.Listen = m1.Addrs()
		daemon(t, "m1", opts)
		waitCallable(t, laptop, "m3")
		waitCallable(t, m2, "m3")
	})
}

func TestRelayServesOnlyItsRoster(t *testing.T) {
	m1 := daemon(t, "m1", Options{Relay: true, Roster: admit("m2", "laptop")})
	m2 := hidden(t, "m2", newInbox(), via(m1), Peer{Key: key("laptop")})
	laptop := daemon(t, "laptop", Options{Roster: []Peer{at(m1), at(m2)}})
	waitCallable(t, laptop, "m2")

	leaving := at(laptop)
	leaving.Leaving = true
	m1.SetRoster(append(admit("m2"), leaving))
	eventually(t, "the circuit ends", func() bool { return !laptop.Connected(key("m2")) })
	mustEcho(t, m1, "laptop", nil)
	wantError(t, laptop.Connect(t.Context(), key("m2")), "relay: it does not admit this node")
}

func TestRelayErrorsSayWhatIsMissing(t *testing.T) {
	m1 := daemon(t, "m1", Options{Relay: true, Roster: admit("m2", "laptop")})
	behind := Peer{Key: key("m2"), Hints: []string{m1.Addrs()[0] + "/p2p/" + m1.id.String() + "/p2p-circuit"}}
	laptop := visitor(t, "laptop", Options{Roster: []Peer{at(m1), behind}})
	wantError(t, laptop.Connect(t.Context(), key("m2")), "not connected to its relay")
	check(t, m1.Close())
	eventually(t, "the laptop notices", func() bool { return !laptop.Connected(key("m1")) })
	wantError(t, laptop.Connect(t.Context(), key("m2")), "relay: connection refused")
}

func TestHolePunchingStartsWithTheFirstRelay(t *testing.T) {
	m1 := daemon(t, "m1", Options{Relay: true, Roster: admit("m2")})
	// Nothing dials this address: the service only needs one that is not private.
	m2 := daemon(t, "m2", Options{Announce: []string{"/dns4/m2.example.org/tcp/1"}})
	if slices.Contains(m2.net.mux.Protocols(), identify.ID) {
		t.Fatal("identify runs with no relay")
	}
	m2.SetRoster([]Peer{via(m1)})
	eventually(t, "hole punching", func() bool { return slices.Contains(m2.net.mux.Protocols(), holepunch.Protocol) })
	if got := m2.Addrs(); len(got) != 2 || !strings.HasSuffix(got[1], "/p2p-circuit") {
		t.Fatalf("advertises %q", got)
	}
}

func TestRelayTellsAHostWhereToBePunched(t *testing.T) {
	eachTransport(t, func(t *testing.T, listen []string) {
		m1 := daemon(t, "m1", Options{Listen: listen, Relay: true, Roster: admit("m2")})
		m2 := daemon(t, "m2", Options{Listen: []string{quicLoopback}, Roster: []Peer{via(m1)}})
		eventually(t, "an outside address", func() bool { return len(m2.outsideAddrs()) > 0 })
		if got := addrTexts(m2.outsideAddrs()); !slices.Equal(got, m2.Addrs()[:1]) {
			t.Fatalf("got %q for a host at %q", got, m2.Addrs())
		}
	})
}
