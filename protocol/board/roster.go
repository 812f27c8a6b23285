package board

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"msssd/crypto/keys"
)

// Role is a node's part in the group.
type Role uint8

// The roles.
const (
	Outsider Role = iota // not on the roster
	Client
	Member
	Dealer
)

func (r Role) String() string { return [...]string{"none", "client", "member", "dealer"}[r] }

// Group returns the group's id, the CID of its genesis record.
func (b *Board) Group() CID { return b.genesis.CID }

// Name returns the group's name, as the dealer wrote it.
func (b *Board) Name() string { return b.genesis.Genesis.Name }

// Dealer returns the node that signs the records now.
func (b *Board) Dealer() Node { return b.dealers[len(b.dealers)-1] }

// Current returns the entry of the current epoch, or nil before the first.
func (b *Board) Current() *Entry { return b.current }

// Epochs returns the epochs whose shares are in use, oldest first: the current
// one, and those with a live stage.
func (b *Board) Epochs() []*Entry {
	var epochs []*Entry
	for id, live := range b.liveInEpoch {
		if live > 0 && id != b.current.CID {
			epochs = append(epochs, b.Entry(id))
		}
	}
	slices.SortFunc(epochs, (*Entry).Compare)
	if b.current != nil {
		epochs = append(epochs, b.current)
	}
	return epochs
}

func (b *Board) deriveRoles() map[keys.ID]Role {
	roles := map[keys.ID]Role{}
	for _, client := range b.clients {
		roles[client.ID()] = Client
	}
	for _, e := range b.Epochs() {
		for _, member := range e.Epoch.Members {
			roles[member.ID()] = Member
		}
	}
	for _, c := range b.safes.all {
		for _, holder := range c.Holders {
			if !b.Closed(c) {
				roles[holder] = Member
			}
		}
	}
	for id := range b.retiredNodes {
		delete(roles, id)
	}
	for _, dealer := range b.dealers {
		delete(roles, dealer.ID())
	}
	roles[b.Dealer().ID()] = Dealer
	return roles
}

// Role returns the part that this key has now.
func (b *Board) Role(id keys.ID) Role { return b.roles[id] }

// Retired reports whether a record has expelled this key, or replaced it as the dealer.
func (b *Board) Retired(id keys.ID) bool {
	return b.retiredNodes[id] || slices.ContainsFunc(b.dealers[:len(b.dealers)-1], func(n Node) bool { return n.ID() == id })
}

// Node returns the latest card's account of a key, on the roster or not.
func (b *Board) Node(id keys.ID) (Node, bool) {
	records := b.cards[id]
	if len(records) == 0 {
		if id == b.Dealer().ID() { // who was appointed beyond the pin
			return b.Dealer(), true
		}
		return Node{}, false
	}
	nodes := slices.MaxFunc(records, func(x, y *vertex) int { return x.Compare(y.Entry) }).nodes()
	return nodes[slices.IndexFunc(nodes, func(n Node) bool { return n.ID() == id })], true
}

// NameOf returns the name of a key, or its short id if no record has its card.
func (b *Board) NameOf(id keys.ID) string {
	if n, ok := b.Node(id); ok {
		return n.Name
	}
	return id.Short()
}

// NamesOf returns the names of some keys, sorted. It marks those off the roster,
// since a newcomer may have taken the name, but not the right.
func (b *Board) NamesOf(ids []keys.ID) []string {
	names := make([]string, len(ids))
	for i, id := range ids {
		if names[i] = b.NameOf(id); b.Role(id) == Outsider {
			names[i] += " (retired)"
		}
	}
	slices.Sort(names)
	return names
}

// roster is derived once, since a member consults it at every connection of a fleet.
type roster struct {
	nodes, members []Node
	byTransport    map[[32]byte]Node
}

func (b *Board) deriveRoster() roster {
	r := roster{nodes: make([]Node, 0, len(b.roles)), byTransport: make(map[[32]byte]Node, len(b.roles))}
	for id := range b.roles {
		n, _ := b.Node(id)
		r.nodes = append(r.nodes, n)
	}
	slices.SortFunc(r.nodes, func(x, y Node) int {
		return cmp.Or(strings.Compare(x.Name, y.Name), compareIDs(x.ID(), y.ID()))
	})
	for _, n := range r.nodes {
		if _, taken := r.byTransport[n.Public.TransportKey()]; !taken {
			r.byTransport[n.Public.TransportKey()] = n
		}
		if b.Role(n.ID()) == Member {
			r.members = append(r.members, n)
		}
	}
	return r
}

// Roster returns the nodes that belong to the group now, by name.
func (b *Board) Roster() []Node { return slices.Clone(b.roster().nodes) }

// Members returns those of the roster that are members.
func (b *Board) Members() []Node { return slices.Clone(b.roster().members) }

// WithTransportKey returns the first node on the roster that has this key.
func (b *Board) WithTransportKey(key [32]byte) (Node, bool) {
	n, found := b.roster().byTransport[key]
	return n, found
}

// Find returns the node on the roster that a name or a key id means. A key id
// may be cut to its short form. Whatever could mean two nodes is refused.
func (b *Board) Find(nameOrID string) (Node, error) {
	var found []Node
	var names []string
	for _, n := range b.Roster() {
		names = append(names, n.Name)
		if n.Name == nameOrID || len(nameOrID) >= len(n.ID().Short()) && strings.HasPrefix(n.ID().String(), nameOrID) {
			found = append(found, n)
		}
	}
	switch len(found) {
	case 0:
		return Node{}, fmt.Errorf("%q is not on the roster, which has %s", nameOrID, strings.Join(names, ", "))
	case 1:
		return found[0], nil
	}
	return Node{}, fmt.Errorf("%q could mean key %s or key %s: give the key id instead", nameOrID, found[0].ID(), found[1].ID())
}
