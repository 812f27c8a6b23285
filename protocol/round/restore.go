package round

import (
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// CaughtUp reports whether a restored member may trust its board, now that it
// holds all that peer does, and has tried every other member too. peerRestored is the peer's word that it has yet to
// sync itself, and heard says with whom this member has synced since it started.
func (m Member) CaughtUp(peer keys.ID, peerRestored bool, heard func(keys.ID) bool) bool {
	// A client has no duty to follow the board, so its word is not enough.
	if role := m.Board.Role(peer); role != board.Member && role != board.Dealer {
		return false
	}
	// That of a restored node is, once there is nobody else left to ask.
	return !peerRestored || m.heardAll(heard)
}

func (m Member) heardAll(heard func(keys.ID) bool) bool {
	return !slices.ContainsFunc(m.Board.Roster(), func(n board.Node) bool {
		return m.Board.Role(n.ID()) == board.Member && n.ID() != m.Identity.ID() && !heard(n.ID())
	})
}

// Unassured lists the stages and safes of a restored member for which it may yet
// lack a retirement that is in force, since those whom it heard may be stale too.
// vouched says which of the heard were not restored themselves.
func (m Member) Unassured(heard, vouched func(keys.ID) bool) []Subject {
	if vouched(m.Board.Dealer().ID()) || m.heardAll(heard) {
		return nil
	}
	var subjects []Subject
	for _, stage := range m.Board.Stages() {
		subjects = append(subjects, StageSubject(stage))
	}
	for _, e := range m.Board.Entries() {
		if anyFile := (&File{Charter: e.Charter}); e.Charter != nil && !m.Board.IsVoid(e.CID) && anyFile.Live(m.Board) {
			subjects = append(subjects, anyFile)
		}
	}
	// A retirement is in force once its holders meet every quorum, so a quorum has heard of it.
	return slices.DeleteFunc(subjects, func(s Subject) bool {
		return !m.holds(s) || s.Quorum(m.Board).Satisfied(func(id keys.ID) bool { return vouched(id) && !m.Board.Retired(id) })
	})
}
