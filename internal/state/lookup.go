package state

import (
	"errors"

	"msssd/internal/fault"
	"msssd/protocol/board"
)

// Lookup finds a live stage on the board as it is, and gives a failure its exit code.
func (v *View) Lookup(name, version string) (*board.Stage, error) {
	found, err := v.Board.Lookup(name, version)
	if missing, ok := errors.AsType[*board.LookupError](err); ok && missing.Retired {
		return nil, fault.Refused.Wrap(err)
	} else if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	return found[0], nil
}
