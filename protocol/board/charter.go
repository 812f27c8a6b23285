package board

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/codec"
	"msssd/protocol/quorum"
)

// CharterID is the hash of a charter's terms and its group. Two records of one
// charter are one charter. The id of a safe is that of its first charter.
type CharterID [32]byte

func (id CharterID) String() string { return hex.EncodeToString(id[:]) }

// Short returns the digits that people compare.
func (id CharterID) Short() string { return id.String()[:shortID] }

const (
	shortID = 16
	// MaxFollowed is how many charters one can follow, and so merge.
	MaxFollowed = 8
	// MaxListed bounds each of a charter's two lists, so that a request can carry it.
	MaxListed = 768
)

// CharterTerms are one version of a safe's terms. Every list of ids ascends,
// except Holders.
type CharterTerms struct {
	Nonce [32]byte `cbor:"nonce"`
	Name  string   `cbor:"name"`
	// Follows is empty in a safe's first charter.
	Follows []CharterID `cbor:"follows"`
	// Gates are the quorum's, in preorder. Each is its threshold and then its
	// children: a holder's number, or a gate's number negated.
	Gates   [][]int   `cbor:"gates"`
	Holders []keys.ID `cbor:"holders"`
	// Allow lists who may ask with each holder's approval, beside the holders
	// themselves if AllowHolders is set.
	Allow        []keys.ID `cbor:"allow"`
	AllowHolders bool      `cbor:"allow-holders"`
	// Unattended lists who needs no approval, beside each file's owners if
	// UnattendedOwners is set.
	Unattended       []keys.ID `cbor:"unattended"`
	UnattendedOwners bool      `cbor:"unattended-owners"`
	DelaySeconds     uint32    `cbor:"delay"`
}

// ID returns the id that these terms have in a group.
func (t CharterTerms) ID(group CID) CharterID {
	return sha256.Sum256(codec.Encode(struct {
		Group   CID          `cbor:"group"`
		Charter CharterTerms `cbor:"charter"`
	}{group, t}))
}

// Delay is how long a holder keeps its shadow after it first sees a request.
func (t CharterTerms) Delay() time.Duration { return time.Duration(t.DelaySeconds) * time.Second }

// WithQuorum returns the terms with another quorum.
func (t CharterTerms) WithQuorum(q quorum.Quorum) CharterTerms {
	t.Gates, t.Holders = nil, q.Holders()
	for _, gate := range q.Tree() {
		row := []int{gate.Threshold}
		for _, child := range gate.Children {
			row = append(row, child.Holder-child.Gate)
		}
		t.Gates = append(t.Gates, row)
	}
	return t
}

// Check applies the rules that need no board, and returns the quorum.
func (t CharterTerms) Check() (quorum.Quorum, error) {
	switch {
	case CheckStageName(t.Name) != nil:
		return quorum.Quorum{}, fmt.Errorf("%.80q cannot name a safe: use 1 to 64 letters, digits and . _ - /, starting with a letter or digit", t.Name)
	case len(t.Follows) > MaxFollowed:
		return quorum.Quorum{}, fmt.Errorf("a charter follows at most %d others", MaxFollowed)
	case len(t.Allow) > MaxListed || len(t.Unattended) > MaxListed:
		return quorum.Quorum{}, fmt.Errorf("a charter lists at most %d keys that may ask, and as many that are unattended; seal each machine's files for it as their owner instead", MaxListed)
	case !ascending(t.Follows) || !ascending(t.Allow) || !ascending(t.Unattended):
		return quorum.Quorum{}, errors.New("a list of the charter is not in ascending order")
	case t.Delay() > MaxDelay:
		return quorum.Quorum{}, fmt.Errorf("the delay %s is over the limit of 29 days", t.Delay())
	}
	var tree seal.Tree
	for _, row := range t.Gates {
		if len(row) < 2 {
			return quorum.Quorum{}, errors.New("a gate of the quorum is empty")
		}
		gate := seal.Gate{Threshold: row[0]}
		for _, child := range row[1:] {
			gate.Children = append(gate.Children, seal.Child{Holder: max(child, 0), Gate: -min(child, 0)})
		}
		tree = append(tree, gate)
	}
	return quorum.New(tree, t.Holders)
}

// Charter is a set of terms with its place in a safe.
type Charter struct {
	CharterTerms
	ID, Safe CharterID
	// Version is one more than the highest that it follows. Branches can share one.
	Version uint64
	Quorum  quorum.Quorum
}

// Permits reports whether the terms let a key ask for a file with these owners.
func (c *Charter) Permits(key keys.ID, owners []keys.ID) bool {
	return c.AllowHolders && c.Quorum.Index(key) != 0 || slices.Contains(c.Allow, key) || slices.Contains(c.Unattended, key) || slices.Contains(owners, key)
}

// Unattends reports whether a key needs no approval for a file with these owners.
func (c *Charter) Unattends(key keys.ID, owners []keys.ID) bool {
	return slices.Contains(c.Unattended, key) || c.UnattendedOwners && slices.Contains(owners, key)
}

// Label names the charter in a sentence.
func (c *Charter) Label() string { return fmt.Sprintf("version %d of the safe %q", c.Version, c.Name) }
