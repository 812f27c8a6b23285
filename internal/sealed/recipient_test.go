package sealed

import (
	"filippo.io/age"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
)

// localRecipient seals file keys to one charter, as a node does for a recipient that is remote.
type localRecipient struct {
	safe    [32]byte
	tree    seal.Tree
	label   []byte
	holders []*keys.Public
}

// newLocalRecipient takes the tree and the holders, in order, of the charter that label names.
func newLocalRecipient(safe [32]byte, tree seal.Tree, label seal.Label, holders []*keys.Public) (*localRecipient, error) {
	encoded, err := label.Encode()
	if err != nil {
		return nil, err
	}
	return &localRecipient{safe, tree, encoded, holders}, nil
}

// Wrap returns the one stanza for fileKey.
func (r *localRecipient) Wrap(fileKey []byte) ([]*age.Stanza, error) {
	body, err := seal.Seal(r.tree, r.label, r.holders, fileKey)
	if err != nil {
		return nil, err
	}
	return []*age.Stanza{Stanza{Safe: r.safe, Body: body}.Age()}, nil
}

func (r *localRecipient) WrapWithLabels(fileKey []byte) ([]*age.Stanza, []string, error) {
	stanzas, err := r.Wrap(fileKey)
	return stanzas, []string{postQuantum}, err
}
