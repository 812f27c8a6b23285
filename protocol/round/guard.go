package round

import (
	"slices"

	"msssd/crypto/keys"
	"msssd/protocol/board"
)

// doubt says why this member's board may not be the whole truth about a subject,
// if it may. requester is nil for a question about anybody.
func (m Member) doubt(s Subject, requester *keys.ID) Why {
	switch {
	case isLink(s):
	case !m.Board.Understood():
		return Upgrade
	case m.Behind:
		return Storage
	case m.Guard != nil && !m.guardPermits(s, requester):
		return Consent
	}
	if m.Restored {
		return Sync
	}
	return ""
}

// guardPermits reports whether this member would also release if the void records
// counted. So a council cannot open a secret by turning back the board.
func (m Member) guardPermits(s Subject, requester *keys.ID) bool {
	return m.guardLets(s, m.Identity.ID(), requester)
}

// guardLets is guardPermits for the shadow of any holder.
func (m Member) guardLets(s Subject, holder keys.ID, requester *keys.ID) bool {
	// Vetoes go by the charters that count, so nobody could use the delay of a void one.
	if f, isFile := s.(*File); isFile && slices.ContainsFunc(m.Guard.Newest(f.Charter), func(c *board.Charter) bool {
		return c.Delay() > 0 && m.Board.Charter(c.ID) == nil
	}) {
		return false
	}
	m.Board = m.Guard
	return m.Board.Understood() && s.Live(m.Board) && m.counts(s, holder) &&
		(requester == nil || Objection(m.Board, s, *requester) == "" && m.Ledger.VetoAgainst(m.Board, s, *requester) == nil)
}
