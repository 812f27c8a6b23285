package state

import (
	"errors"
	"slices"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/protocol/board"
)

// Lookup finds a live stage on the board as it is, and gives a failure its exit code.
func (v *View) Lookup(name, version string) (*board.Stage, error) {
	found, err := v.Board.Lookup(name, version)
	if missing, ok := errors.AsType[*board.LookupError](err); ok && missing.Retired {
		return nil, fault.Refused.Wrap(err)
	} else if err != nil && slices.ContainsFunc(v.Board.Safes(), func(c *board.Charter) bool { return c.Name == name }) && len(v.Board.History(name)) == 0 {
		return nil, fault.Input.Because(api.NoSuchStage, api.Fields{Stage: name}, "%q is a safe, not a stage, and opens only the files that were sealed to it", name)
	} else if err != nil {
		return nil, fault.Input.Wrap(err)
	}
	return found[0], nil
}
