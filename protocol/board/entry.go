package board

import (
	"cmp"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/crypto/msss"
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

// Entry is what a board keeps of a record: all that its state needs, without
// the signature, shares and box. Boards share entries, so none may be changed.
type Entry struct {
	CID     CID
	Parents []CID
	Height  uint64
	Time    int64

	// At most one of these is set. With none, the record only retires.
	Genesis *Genesis
	Epoch   *Epoch
	Client  *Node
	Stage   *Stage

	Retires RetireOp
}

// Genesis is the start of a group.
type Genesis struct {
	Name   string
	Dealer Node
}

// Epoch is one set of shares. Member j is Members[j-1].
type Epoch struct {
	Seed    msss.EpochSeed
	Members []Node
}

// Index returns the number of the member with this key, or 0.
func (e *Epoch) Index(id keys.ID) int {
	return 1 + slices.IndexFunc(e.Members, func(n Node) bool { return n.ID() == id })
}

// Stage is one dealt secret.
type Stage struct {
	Header
	CID     CID
	Height  uint64
	Context msss.Context
}

// Compare orders entries by height and then CID, so parents come first.
func (e *Entry) Compare(other *Entry) int {
	if e.Height != other.Height {
		return cmp.Compare(e.Height, other.Height)
	}
	return e.CID.Compare(other.CID)
}

// nodes lists those whose cards the record holds.
func (e *Entry) nodes() []Node {
	switch {
	case e.Genesis != nil:
		return []Node{e.Genesis.Dealer}
	case e.Epoch != nil:
		return e.Epoch.Members
	case e.Client != nil:
		return []Node{*e.Client}
	}
	return nil
}
