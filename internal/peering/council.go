package peering

import (
	"errors"
	"slices"

	"msssd/internal/state"
	"msssd/p2p"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// A council must be able to meet when a thief has retired all its members. So
// every node keeps in touch with them whatever its board or its pin says, and
// gives those who are off the roster records, addresses and the council's notices.

// withCouncil puts the council's members on a host's roster. They displace any
// entry with their transport key, which a thief could give to a card of its own.
func withCouncil(v *state.View, peers []p2p.Peer) []p2p.Peer {
	for _, node := range v.Latest().Councillors() {
		key := keyOf(node)
		peers = append(slices.DeleteFunc(peers, func(p p2p.Peer) bool { return p.Key == key }), p2p.Peer{
			Key: key, Hints: node.Addrs, Override: v.Config.Peers[node.Name], Keep: true,
			Via: slices.Contains(v.Config.Network.Via, node.Name), NoGossip: v.Slim() || v.Board.Role(node.ID()) == board.Outsider,
		})
	}
	return peers
}

func councillorOf(v *state.View, key p2p.Key) (board.Node, bool) {
	for _, node := range v.Full.Councillors() {
		if keyOf(node) == key {
			return node, true
		}
	}
	return board.Node{}, false
}

// onlyInCouncil reports whether a peer is admitted for its seat on the council alone.
func onlyInCouncil(v *state.View, key p2p.Key) bool {
	node, found := councillorOf(v, key)
	return found && v.Board.Role(node.ID()) == board.Outsider
}

var errOnlyInCouncil = errors.New("the caller is off the roster, and takes part only in the council")

// openTo returns those of some notices that a peer may have.
func (p *Peers) openTo(peer p2p.Key, notices []round.Notice) []round.Notice {
	if !onlyInCouncil(p.state.View(), peer) {
		return notices
	}
	return slices.DeleteFunc(slices.Clone(notices), func(n round.Notice) bool { return n.Topic().Kind != round.AboutLink })
}

// SpreadLinks has a daemon sync with the council and the members, if the entries
// extend the chain. No gossip reaches those off the roster, or carries void records.
func (p *Peers) SpreadLinks(added []*board.Entry) {
	if slices.ContainsFunc(added, func(e *board.Entry) bool { return e.Link != nil }) {
		for _, node := range p.state.View().SyncPartners() {
			p.syncSoon(keyOf(node))
		}
	}
}
