package round

import (
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// CaughtUp reports whether a restored member may trust its board, now that it
// holds all that peer does. peerRestored is the peer's word that it has yet to
// sync itself, and heard says with whom this member has synced since it started.
func (m Member) CaughtUp(peer keys.ID, peerRestored bool, heard func(keys.ID) bool) bool {
	// A client has no duty to follow the board, so its word is not enough.
	if role := m.Board.Role(peer); role != board.Member && role != board.Dealer {
		return false
	}
	// That of a restored node is, once there is nobody else left to ask.
	return !peerRestored || !slices.ContainsFunc(m.Board.Roster(), func(n board.Node) bool {
		return m.Board.Role(n.ID()) == board.Member && n.ID() != m.Identity.ID() && !heard(n.ID())
	})
}
