package p2p

import (
	"context"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// remote is all that a host knows of one roster peer. It outlives the peer's
// connections, so reconnecting does not renew a quota.
type remote struct {
	key   Key
	id    peer.ID
	quota *quota
	woken chan struct{}
	// stopKeeping ends the reconnect loop. Host.changing guards it.
	stopKeeping context.CancelFunc

	mu        sync.Mutex
	entry     Peer
	record    peerRecord
	punching  []ma.Multiaddr
	seesUs    ma.Multiaddr // this host's address as the peer sees it
	preferred network.Conn
	dials     map[*dialling]struct{}
	tcpDials  int
	in        *inlet
	out       *outlet
}

func newRemote(key Key) *remote {
	return &remote{
		key:   key,
		id:    key.id(),
		quota: newQuota(),
		woken: make(chan struct{}, 1),
		dials: make(map[*dialling]struct{}),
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

// admitted and allows take a nil remote for a stranger.
func (r *remote) admitted() bool { return r != nil && !r.peer().Leaving }

func (r *remote) allows(dir network.Direction) bool {
	return r.admitted() || r != nil && dir == network.DirOutbound
}

// wake makes the reconnect loop look at the peer again.
func (r *remote) wake() { signal(r.woken) }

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
	return distinct(slices.Concat(r.punching, r.record.addrs, parseHints(r.entry.Hints)))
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
