package p2p

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	ma "github.com/multiformats/go-multiaddr"

	"msssd/internal/address"
)

// remote is all that a host knows of one roster peer. It outlives the peer's
// connections, so reconnecting does not renew a quota.
type remote struct {
	key   Key
	id    peer.ID
	quota *quota
	woken chan struct{}
	// won carries a connection that this host made to the swarm.
	won chan transport.CapableConn
	// stopKeeping ends the reconnect loop. Host.changing guards it.
	stopKeeping context.CancelFunc

	mu        sync.Mutex
	entry     Peer
	record    peerRecord
	seesUs    ma.Multiaddr // this host's address as the peer sees it
	preferred network.Conn
	dials     map[*dialling]struct{}
	attempts  map[attemptKey]*attempt
	handovers uint64 // counts the connections that the swarm has taken from won
	in        *inlet
	out       *outlet
}

func newRemote(key Key) *remote {
	return &remote{
		key:      key,
		id:       key.id(),
		quota:    newQuota(),
		woken:    make(chan struct{}, 1),
		won:      make(chan transport.CapableConn),
		dials:    make(map[*dialling]struct{}),
		attempts: make(map[attemptKey]*attempt),
		// A dial to an earlier remote of this key may still hold its ticket.
		handovers: rand.Uint64(),
	}
}

// id is the key's libp2p name: an identity multihash of its protobuf form.
func (k Key) id() peer.ID {
	return peer.ID("\x00\x24\x08\x01\x12\x20" + string(k[:]))
}

func (r *remote) peer() Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.entry
}

// admitted, gossips and allows take a nil remote for a stranger.
func (r *remote) admitted() bool { return r != nil && !r.peer().Leaving }

func (r *remote) gossips() bool { return r.admitted() && !r.peer().NoGossip }

func (r *remote) allows(dir network.Direction) bool {
	return r.admitted() || r != nil && dir == network.DirOutbound
}

// wake makes the reconnect loop look at the peer again.
func (r *remote) wake() { signal(r.woken) }

// moved tells the reconnect loop and the dials in progress of new addresses.
// The caller holds r.mu.
func (r *remote) moved() {
	r.wake()
	for d := range r.dials {
		signal(d.moved)
	}
}

// met tells the dials in progress of a new connection.
func (r *remote) met() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for d := range r.dials {
		signal(d.met)
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// prefer notes the connection that most recently proved to be alive.
func (r *remote) prefer(c network.Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.preferred = c
}

// addrs returns the addresses to dial.
func (r *remote) addrs() []ma.Multiaddr {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.entry.Override) > 0 {
		return parseHints(r.entry.Override)
	}
	return distinct(slices.Concat(r.record.addrs, parseHints(r.entry.Hints)))
}

// conns returns the open connections to r, the likeliest to work first. The
// swarm would pick the busiest, which after a restart is the stale one.
func (h *Host) conns(r *remote) []network.Conn {
	conns := slices.DeleteFunc(h.net.swarm.ConnsToPeer(r.id), network.Conn.IsClosed)
	slices.Reverse(conns)
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.Index(conns, r.preferred); i > 0 {
		conns[0], conns[i] = conns[i], conns[0]
	}
	return conns
}

// directConns is conns without the circuits.
func (h *Host) directConns(r *remote) []network.Conn { return slices.DeleteFunc(h.conns(r), isCircuit) }

func isCircuit(c network.Conn) bool {
	return address.RouteOf(address.Normalize(c.RemoteMultiaddr())) == address.Relay
}
