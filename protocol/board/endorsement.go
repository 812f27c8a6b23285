package board

import (
	"errors"
	"fmt"
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/quorum"
)

const endorsementPurpose = "endorsement"

// Endorsement is a holder's signature over the id of a proposal.
type Endorsement struct {
	Key       keys.ID `cbor:"key"`
	Signature []byte  `cbor:"sig"`
}

// Endorse signs the id of a proposal. The endorsement never expires.
func Endorse(holder *keys.Identity, proposal [32]byte) Endorsement {
	return Endorsement{holder.ID(), holder.Sign(endorsementPurpose, proposal[:])}
}

// Endorses reports whether signature is the node's endorsement of a proposal.
func (n Node) Endorses(proposal [32]byte, signature []byte) bool {
	return n.Public.Verify(endorsementPurpose, proposal[:], signature)
}

// SortEndorsements puts endorsements in the order that records hold.
func SortEndorsements(list []Endorsement) []Endorsement {
	return slices.SortedFunc(slices.Values(list), func(x, y Endorsement) int { return compareIDs(x.Key, y.Key) })
}

// checkEndorsements wants good signatures that satisfy q, and no others. A
// retired holder's counts: a retirement is the dealer's word alone.
func (b *Board) checkEndorsements(proposal [32]byte, q quorum.Quorum, list []Endorsement) error {
	endorsers := make([]keys.ID, len(list))
	for i, e := range list {
		endorsers[i] = e.Key
	}
	if !ascending(endorsers) {
		return errors.New("its endorsements are not in ascending order")
	}
	for _, e := range list {
		if node, known := b.Node(e.Key); !known || q.Index(e.Key) == 0 {
			return fmt.Errorf("it is endorsed by key %s, which has no say", e.Key.Short())
		} else if !node.Endorses(proposal, e.Signature) {
			return fmt.Errorf("the endorsement of %s does not verify", node.Name)
		}
	}
	if endorsed := func(id keys.ID) bool { return slices.Contains(endorsers, id) }; !q.Satisfied(endorsed) {
		return fmt.Errorf("it lacks the endorsement of %s", q.Missing(endorsed, b.NameOf))
	}
	return nil
}
