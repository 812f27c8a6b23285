package state

import (
	"msssd/api"
	"msssd/internal/describe"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// NeedsUpgrade returns an error if a record that counts is not understood.
func (v *View) NeedsUpgrade() error {
	if v.Board.Understood() {
		return nil
	}
	return fault.Refused.Because(api.Upgrade, api.Fields{}, "this node needs an upgrade: its board has %s of a later release, so it releases no shadow and writes no record",
		describe.Count(len(v.Board.NotUnderstood()), "record"))
}

// Warnings says what an operator should know about the board itself.
func (v *View) Warnings() (warnings []error) {
	for _, err := range []error{v.NeedsUpgrade(), v.otherChain(), v.needsConsent()} {
		if err != nil {
			warnings = append(warnings, err)
		}
	}
	switch self := v.identity.ID(); {
	case v.Board.Role(self) != board.Outsider:
	case v.Replaced() != nil:
		warnings = append(warnings, v.Replaced())
	case v.Full.InCouncil(self):
		warnings = append(warnings, fault.Because(reason.OnlyInCouncil, api.Fields{}, "this node is no longer on the roster, but still sits on the council"))
	default:
		warnings = append(warnings, fault.Because(api.OffRoster, api.Fields{}, "this node is no longer on the roster, and the group shuts it out"))
	}
	if len(v.Pins) > 0 {
		warnings = append(warnings, fault.Because(reason.BoardPinned, api.Fields{}, "the board is pinned, and ignores %s", describe.Count(v.Full.Len()-v.Board.Len(), "record")))
	}
	return warnings
}
