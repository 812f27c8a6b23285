package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"msssd/api"
	"msssd/internal/store"
	"msssd/p2p"
	"msssd/protocol/board"
)

// network holds the libp2p host, once there is one.
type network struct {
	mu     sync.Mutex
	host   *p2p.Host
	roster []p2p.Peer
	closed bool
}

// host returns the libp2p host, and starts it if need be.
func (n *Node) host() (*p2p.Host, error) {
	n.net.mu.Lock()
	defer n.net.mu.Unlock()
	switch {
	case n.net.closed:
		return nil, api.ErrClosing
	case n.net.host != nil:
		return n.net.host, nil
	}
	settings, err := n.records.Settings()
	if err != nil {
		return nil, err
	}
	v := n.view()
	n.net.roster = roster(v)
	host, err := p2p.New(p2p.Options{
		Key: n.identity.TransportKey(), Group: v.full.Group().String(), Roster: n.net.roster, Log: n.log,
		Serve: n.serve, Listen: v.config.Network.Listen, Announce: v.config.Network.Announce, Relay: v.config.Network.Relay,
		Handle: n.handle, Validate: n.validate, OnConnect: n.syncSoon,
	})
	if err != nil {
		return nil, err
	}
	host.AddPeerRecords(settings.PeerRecords)
	n.net.host = host
	return host, nil
}

// runningHost returns the host if it has started, and nil otherwise.
func (n *Node) runningHost() *p2p.Host {
	n.net.mu.Lock()
	defer n.net.mu.Unlock()
	return n.net.host
}

func (n *Node) closeHost() error {
	n.net.mu.Lock()
	host := n.net.host
	n.net.host, n.net.closed = nil, true
	n.net.mu.Unlock()
	if host == nil {
		return nil
	}
	return host.Close()
}

func keyOf(node board.Node) p2p.Key { return node.Public.TransportKey() }

func roster(v *view) []p2p.Peer {
	var peers []p2p.Peer
	add := func(node board.Node, role board.Role) {
		peers = append(peers, p2p.Peer{
			Key: keyOf(node), Hints: node.Addrs, Override: v.config.Peers[node.Name],
			Keep: role == board.Member, Leaving: role == board.Outsider,
			Via: role == board.Member && slices.Contains(v.config.Network.Via, node.Name),
		})
	}
	for _, node := range v.board.Roster() {
		add(node, v.board.Role(node.ID()))
	}
	for _, node := range v.leaving {
		if v.board.Role(node.ID()) == board.Outsider {
			add(node, board.Outsider)
		}
	}
	return peers
}

// admitRoster brings the gater up to the current view.
func (n *Node) admitRoster() {
	n.net.mu.Lock()
	defer n.net.mu.Unlock()
	if n.net.host == nil {
		return
	}
	next := roster(n.view())
	same := func(x, y p2p.Peer) bool {
		return x.Key == y.Key && x.Keep == y.Keep && x.Via == y.Via && x.Leaving == y.Leaving &&
			slices.Equal(x.Hints, y.Hints) && slices.Equal(x.Override, y.Override)
	}
	if !slices.EqualFunc(next, n.net.roster, same) {
		n.net.roster = next
		n.net.host.SetRoster(next)
	}
}

// connected reports whether node can be called without dialling. A daemon can
// always call itself.
func (n *Node) connected(node board.Node) bool {
	if node.ID() == n.id() {
		return n.serve
	}
	host := n.runningHost()
	return host != nil && host.Connected(keyOf(node))
}

// otherMembers lists the members on the roster, without this node.
func (n *Node) otherMembers(b *board.Board) []board.Node {
	return slices.DeleteFunc(b.Roster(), func(node board.Node) bool {
		return node.ID() == n.id() || b.Role(node.ID()) != board.Member
	})
}

// learnAddresses keeps the signed peer records that are news.
func (n *Node) learnAddresses(host *p2p.Host, records [][]byte) {
	if !host.AddPeerRecords(records) {
		return
	}
	if err := n.records.UpdateSettings(func(s *store.Settings) { s.PeerRecords = host.PeerRecords() }); err != nil {
		n.log.Warn("cannot store the peers' addresses", "error", err)
	}
}

// dialPatience is how long to wait for the first word from each of so many
// peers. Handshakes compete for the processor, so it grows with their number.
func (n *Node) dialPatience(peers int) time.Duration {
	return time.Duration(n.view().config.Network.DialTimeout) + time.Duration(peers)*20*time.Millisecond
}

// eachPeer runs ask for all peers at once, and returns the results in their order.
func eachPeer[T any](ctx context.Context, peers []board.Node, ask func(context.Context, board.Node) T) []T {
	results := make([]T, len(peers))
	var wg sync.WaitGroup
	for i, peer := range peers {
		wg.Go(func() { results[i] = ask(ctx, peer) })
	}
	wg.Wait()
	return results
}
