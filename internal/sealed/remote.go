package sealed

import (
	"filippo.io/age"

	"msssd/api"
)

// postQuantum is the label by which age refuses to add a recipient that a quantum computer could break.
const postQuantum = "postquantum"

// The program that has a file's bytes is often not the node that has the board.
// Only stanzas and file keys pass between them.

// Request returns the part of the header that a node needs. name is for messages.
func (h Header) Request(name string) api.Header {
	request := api.Header{Name: name}
	for _, s := range h.Stanzas {
		request.Stanzas = append(request.Stanzas, s.Carried())
	}
	return request
}

// Carried returns the stanza as the socket carries it.
func (s Stanza) Carried() api.Stanza {
	stanza := s.Age()
	return api.Stanza{Args: stanza.Args, Body: stanza.Body}
}

// Remote is an [age.RecipientWithLabels] that has a node seal each file key.
type Remote func(fileKey []byte) (api.Wrapped, error)

// remoteError keeps a node's failure apart from the words that age puts before it.
type remoteError struct{ error }

func (e remoteError) Unwrap() error { return e.error }

// Wrap returns the one stanza for fileKey.
func (r Remote) Wrap(fileKey []byte) ([]*age.Stanza, error) {
	wrapped, err := r(fileKey)
	if err != nil {
		return nil, remoteError{err}
	}
	return []*age.Stanza{{Type: Name, Args: wrapped.Stanza.Args, Body: wrapped.Stanza.Body}}, nil
}

// WrapWithLabels is as for [Recipient].
func (r Remote) WrapWithLabels(fileKey []byte) ([]*age.Stanza, []string, error) {
	stanzas, err := r.Wrap(fileKey)
	return stanzas, []string{postQuantum}, err
}
