package dealer

import (
	"fmt"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// maxClients bounds one change, which is stored in one transaction.
const maxClients = 10_000

// AddClient plans the admission of a node that may ask and holds no share.
func (k Desk) AddClient(card keys.Card) (*Plan, error) { return k.AddClients([]keys.Card{card}) }

// AddClients plans the admission of several clients, all or none.
func (k Desk) AddClients(cards []keys.Card) (*Plan, error) {
	if len(cards) < 1 || len(cards) > maxClients {
		return nil, fmt.Errorf("one change admits 1 to %d clients, not %d", maxClients, len(cards))
	}
	named, keyed := map[string]board.Node{}, map[[32]byte]board.Node{}
	seat := func(n board.Node) { named[n.Name], keyed[n.Public.TransportKey()] = n, n }
	for _, n := range k.Board.Roster() {
		seat(n)
	}
	p := &Plan{desk: k, clients: cards}
	for _, card := range cards {
		node := board.NodeOf(card)
		var rivals []board.Node
		if other, taken := keyed[node.Public.TransportKey()]; taken {
			if other.ID() == node.ID() && k.Board.Role(other.ID()) == board.Outsider {
				return nil, fmt.Errorf("the card of %s is given twice", node.Name)
			}
			rivals = append(rivals, other)
		}
		if other, taken := named[node.Name]; taken {
			rivals = append(rivals, other)
		}
		if err := checkNewcomer(k.Board, node, rivals); err != nil {
			return nil, err
		}
		seat(node)
		p.say("add the client %s, key %s", node.Name, node.ID().Short())
	}
	return p, nil
}
