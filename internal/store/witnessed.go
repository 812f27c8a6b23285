package store

import "msssd/crypto/keys"

// witnessKey, like versionsKey, is where the first release does not look.
func witnessKey(member keys.ID) string { return "witness/" + member.String() }

// Witnessed returns what SetWitnessed last stored for a member, or nil.
func (b *Board) Witnessed(member keys.ID) ([]byte, error) { return b.optional(witnessKey(member)) }

// SetWitnessed stores what this node holds of a member's audit log. A read-only Board drops it.
func (b *Board) SetWitnessed(member keys.ID, raw []byte) error {
	return b.setOptional(witnessKey(member), raw)
}
