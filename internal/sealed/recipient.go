package sealed

import (
	"filippo.io/age"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
)

const postQuantum = "postquantum"

// Recipient seals file keys to one charter. It is an [age.RecipientWithLabels],
// and may seal any number of files, each of which gets an id of its own.
type Recipient struct {
	safe    [32]byte
	tree    seal.Tree
	label   []byte
	holders []*keys.Public
}

// NewRecipient takes the tree and the holders, in order, of the charter that label names.
func NewRecipient(safe [32]byte, tree seal.Tree, label seal.Label, holders []*keys.Public) (*Recipient, error) {
	encoded, err := label.Encode()
	if err != nil {
		return nil, err
	}
	return &Recipient{safe, tree, encoded, holders}, nil
}

// Wrap returns the one stanza for fileKey.
func (r *Recipient) Wrap(fileKey []byte) ([]*age.Stanza, error) {
	body, err := seal.Seal(r.tree, r.label, r.holders, fileKey)
	if err != nil {
		return nil, err
	}
	return []*age.Stanza{Stanza{Safe: r.safe, Body: body}.Age()}, nil
}

// WrapWithLabels adds the label by which age refuses to put a recipient beside
// this one that a quantum computer could break.
func (r *Recipient) WrapWithLabels(fileKey []byte) ([]*age.Stanza, []string, error) {
	stanzas, err := r.Wrap(fileKey)
	return stanzas, []string{postQuantum}, err
}
