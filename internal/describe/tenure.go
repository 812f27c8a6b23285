package describe

import "msssd/protocol/board"

// CouncilQuorum returns the council as people type it, or "" if there is none.
func CouncilQuorum(b *board.Board) string {
	last := b.LastLink()
	if last == nil {
		return ""
	}
	return last.Council.Quorum().Format(b.Whole().Mention)
}
