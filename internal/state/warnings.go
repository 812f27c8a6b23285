package state

import (
	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Warnings says what an operator should know about the board itself.
func (v *View) Warnings() (warnings []error) {
	if v.Board.Role(v.identity.ID()) == board.Outsider {
		warnings = append(warnings, fault.Because(api.OffRoster, api.Fields{}, "this node is no longer on the roster, and the group shuts it out"))
	}
	if len(v.Pins) > 0 {
		warnings = append(warnings, fault.Because(reason.BoardPinned, api.Fields{}, "the board is pinned, and ignores %s", describe.Count(v.Full.Len()-v.Board.Len(), "record")))
	}
	return warnings
}
