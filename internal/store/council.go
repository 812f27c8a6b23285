package store

// These keys are beside the settings, where the first release does not look.
const (
	consentsKey     = "consents"
	refusedLinksKey = "refused-links"
)

// Consents returns what SetConsents last stored, or nil.
func (b *Board) Consents() ([]byte, error) { return b.optional(consentsKey) }

// SetConsents stores what the operator has let successions void. A read-only Board drops it.
func (b *Board) SetConsents(raw []byte) error { return b.setOptional(consentsKey, raw) }

// RefusedLinks returns what SetRefusedLinks last stored, or nil.
func (b *Board) RefusedLinks() ([]byte, error) { return b.optional(refusedLinksKey) }

// SetRefusedLinks stores the links of other chains that the node was offered. A read-only Board drops it.
func (b *Board) SetRefusedLinks(raw []byte) error { return b.setOptional(refusedLinksKey, raw) }
