// Package peering keeps a node in touch with its group: it runs the host, makes
// and serves calls, syncs and gossips. It decides nothing about a request.
package peering

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"msssd/api"
	"msssd/internal/part"
	"msssd/internal/state"
	"msssd/internal/work"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Answerer is the member's side of the calls that are not about syncing.
type Answerer interface {
	// Answer may wait a while for an answer other than the one seen.
	Answer(ctx context.Context, request *round.Request, seen *round.Status) (*round.Answer, error)
	// Report returns a signed drill report.
	Report(round.Drill) ([]byte, error)
}

// Peers is a node's side of the network. It is safe for concurrent use.
//
// Under mu it reads the state and calls the host, and never changes the state or
// waits for a peer: the state's listeners take mu. The turnstiles of syncs are
// held across calls to peers and changes to the state, and never taken under
// another lock of the node but admin's turn.
type Peers struct {
	env       *part.Env
	state     *state.State
	answerer  Answerer
	keeper    Keeper
	logReader LogReader
	witness   Witness
	syncs     syncs
	reading   reading

	mu     sync.Mutex
	host   *p2p.Host
	roster []p2p.Peer
	// leaving are retired nodes that the dealer is still telling so.
	leaving []board.Node
	closed  bool
}

// New starts no host until one is needed.
func New(env *part.Env, s *state.State) *Peers {
	return &Peers{env: env, state: s, syncs: syncs{warm: make(chan struct{}), paging: work.NewTurnstile(), clients: rate.NewLimiter(clientSyncs, clientSyncs)}}
}

// AnswerWith must be called before the host starts.
func (p *Peers) AnswerWith(a Answerer) { p.answerer = a }

// Host returns the libp2p host, and starts it if need be.
func (p *Peers) Host() (*p2p.Host, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return nil, api.ErrClosing
	case p.host != nil:
		return p.host, nil
	}
	addresses, err := p.state.PeerRecords()
	if err != nil {
		return nil, err
	}
	v := p.state.View()
	p.roster = roster(v, p.leaving)
	host, err := p2p.New(p2p.Options{
		Key: p.env.Identity.TransportKey(), Group: v.Full.Group().String(), Roster: p.roster, Log: p.env.Log,
		OneOfMany: v.Slim(), Serve: p.env.Daemon, Listen: v.Config.Network.Listen, Announce: v.Config.Network.Announce, Relay: v.Config.Network.Relay,
		Handle: p.Handle, Validate: p.Validate, OnConnect: p.connected,
	})
	if err != nil {
		return nil, err
	}
	host.AddPeerRecords(addresses)
	p.host = host
	return host, nil
}

// RunningHost returns the host if it has started, and nil otherwise.
func (p *Peers) RunningHost() *p2p.Host {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.host
}

// Close stops the host for good.
func (p *Peers) Close() error {
	p.mu.Lock()
	host := p.host
	p.host, p.closed = nil, true
	p.mu.Unlock()
	if host == nil {
		return nil
	}
	return host.Close()
}

func keyOf(node board.Node) p2p.Key { return node.Public.TransportKey() }

func roster(v *state.View, leaving []board.Node) []p2p.Peer {
	var peers []p2p.Peer
	add := func(node board.Node, role board.Role) {
		peers = append(peers, p2p.Peer{
			Key: keyOf(node), Hints: node.Addrs, Override: v.Config.Peers[node.Name],
			Keep: role == board.Member, Leaving: role == board.Outsider, NoGossip: v.Slim(),
			Via: role == board.Member && slices.Contains(v.Config.Network.Via, node.Name),
		})
	}
	for _, node := range v.Board.Roster() {
		add(node, v.Board.Role(node.ID()))
	}
	for _, node := range leaving {
		if v.Board.Role(node.ID()) == board.Outsider {
			add(node, board.Outsider)
		}
	}
	return withCouncil(v, peers)
}

// AdmitRoster brings the gater up to the current view.
func (p *Peers) AdmitRoster() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.host == nil {
		return
	}
	next := roster(p.state.View(), p.leaving)
	same := func(x, y p2p.Peer) bool {
		return x.Key == y.Key && x.Keep == y.Keep && x.Via == y.Via && x.Leaving == y.Leaving && x.NoGossip == y.NoGossip &&
			slices.Equal(x.Hints, y.Hints) && slices.Equal(x.Override, y.Override)
	}
	if !slices.EqualFunc(next, p.roster, same) {
		p.roster = next
		p.host.SetRoster(next)
	}
}

// KeepInReach lets this node call these nodes even once they are retired, until
// the next call replaces them.
func (p *Peers) KeepInReach(nodes []board.Node) {
	p.mu.Lock()
	p.leaving = nodes
	p.mu.Unlock()
	p.AdmitRoster()
}

// Connected reports whether node can be called without dialling. A daemon can
// always call itself.
func (p *Peers) Connected(node board.Node) bool {
	if node.ID() == p.env.ID() {
		return p.env.Daemon
	}
	host := p.RunningHost()
	return host != nil && host.Connected(keyOf(node))
}

// nodeOf finds the node on the roster that has a transport key.
func nodeOf(b *board.Board, key p2p.Key) (board.Node, bool) { return b.WithTransportKey(key) }

func (p *Peers) nameOf(key p2p.Key) string {
	v := p.state.View()
	if node, found := councillorOf(v, key); found {
		return node.Name
	} else if node, found := nodeOf(v.Board, key); found {
		return node.Name
	}
	return "a node off the roster"
}

// learnAddresses keeps the signed peer records that are news.
func (p *Peers) learnAddresses(host *p2p.Host, records [][]byte) {
	if !host.AddPeerRecords(records) {
		return
	}
	if err := p.state.StorePeerRecords(host.PeerRecords); err != nil {
		p.env.Log.Warn("cannot store the peers' addresses", p.env.Cause(err))
	}
}

// DialPatience is how long to wait for the first word from each of so many
// peers. Handshakes compete for the processor, so it grows with their number.
func (p *Peers) DialPatience(peers int) time.Duration {
	return time.Duration(p.state.View().Config.Network.DialTimeout) + time.Duration(peers)*20*time.Millisecond
}
