package board

import (
	"fmt"

	"msssd/crypto/keys"
)

// Node is a dealer, member or client, as its card describes it.
type Node struct {
	Name   string
	Public *keys.Public
	Addrs  []string
}

// NodeOf returns the node that card describes.
func NodeOf(card keys.Card) Node { return Node{card.Name(), card.Public(), card.Addrs()} }

// ID returns the node's key id.
func (n Node) ID() keys.ID { return n.Public.ID() }

// CheckDistinct refuses two nodes that people or the network could confuse.
func (n Node) CheckDistinct(other Node) error {
	switch {
	case n.Public.TransportKey() == other.Public.TransportKey():
		return fmt.Errorf("the card of %s has the key that %s already has", n.Name, other.Name)
	case n.Name == other.Name:
		return fmt.Errorf("the name %s is already taken, by key %s", n.Name, other.ID().Short())
	}
	return nil
}

// withKey shows the key beside the name, since anyone can choose any name.
func (n Node) withKey() string { return fmt.Sprintf("%s (%s)", n.Name, n.ID().Short()) }

func verifyCards(cards ...[]byte) ([]Node, error) {
	nodes := make([]Node, len(cards))
	for i, raw := range cards {
		card, err := keys.VerifyCard(raw)
		if err != nil {
			return nil, err
		}
		nodes[i] = NodeOf(card)
		for _, earlier := range nodes[:i] {
			if err := nodes[i].CheckDistinct(earlier); err != nil {
				return nil, err
			}
		}
	}
	return nodes, nil
}
