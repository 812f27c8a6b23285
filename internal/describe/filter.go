package describe

import (
	"slices"
	"strings"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/protocol/board"
	"msssd/protocol/round"
)

// Means reports whether a filter means the node with this name and key id.
func Means(filter, name string, id keys.ID) bool {
	// A short name such as "db" must not match a key id by chance.
	const shortestPrefix = 8
	return filter == name || len(filter) >= shortestPrefix && strings.HasPrefix(id.String(), strings.ToLower(filter))
}

// UnknownFilters warns of a stage or requester that the board never had, so that a typo does not pass for an all-clear.
func UnknownFilters(full *board.Board, stage, requester string) (warnings []error) {
	b := full.WithVoid() // a log may be older than a succession
	if stage != "" && stage != round.CouncilName && len(b.History(stage)) == 0 && !slices.ContainsFunc(b.Safes(), func(c *board.Charter) bool { return c.Name == stage }) {
		warnings = append(warnings, fault.Because(reason.UnknownFilter, api.Fields{Option: "stage"}, "the board has never had a stage %q", stage))
	}
	meant := func(node board.Node) bool { return Means(requester, node.Name, node.ID()) }
	if requester != "" && !slices.ContainsFunc(b.Dealers(), meant) && !slices.ContainsFunc(b.Entries(), func(e *board.Entry) bool {
		return e.Client != nil && meant(*e.Client) || e.Epoch != nil && slices.ContainsFunc(e.Epoch.Members, meant)
	}) {
		warnings = append(warnings, fault.Because(reason.UnknownFilter, api.Fields{Option: "requester"}, "the board has never had a node %q", requester))
	}
	return warnings
}
