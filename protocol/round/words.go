package round

import (
	"maps"
	"slices"
)

// Words returns each member's last word on each requester and name, a veto or its lift, in no order.
func (l Ledger) Words() []*Veto { return slices.Collect(maps.Values(l.vetoes)) }
