package sealer

import (
	"context"
	"encoding/hex"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
)

// Seen tells what a board file must hold for this node to seal by it. It asks nobody.
func (o Operations) Seen(context.Context, api.None) (api.Seen, error) {
	v := o.state.View()
	seen := api.Seen{Slim: v.Slim(), Charters: []string{}}
	if last := v.Latest().LastLink(); last != nil {
		seen.Link = last.ID.String()
	}
	for _, id := range v.SeenCharters() {
		seen.Charters = append(seen.Charters, id.String())
	}
	return seen, nil
}

// Covers refuses an export that lacks what a node has seen.
func (e *Export) Covers(seen api.Seen) error {
	lacks := func(what, id string) error {
		return fault.Refused.Because(reason.ExportLacksSeen, api.Fields{Path: e.name},
			"%s lacks %s %.16s, which this node has seen, so a new file could go to holders who were replaced", e.name, what, id)
	}
	if seen.Link != "" && !e.board.HasLink(parseID(seen.Link)) {
		return lacks("the council's link", seen.Link)
	}
	for _, id := range seen.Charters {
		if e.board.WithVoid().Charter(board.CharterID(parseID(id))) == nil {
			return lacks("the charter", id)
		}
	}
	return nil
}

// parseID makes of a malformed id one that no board holds.
func parseID(digits string) (id [32]byte) {
	raw, _ := hex.DecodeString(digits)
	copy(id[:], raw)
	return id
}
