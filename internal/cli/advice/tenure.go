package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// SetACouncil describes the council of a group that has none. That is no fault, so it is no warning.
const SetACouncil = "none, so nobody could replace this dealer; set one with `msssd dealer council set`"

// tenureRow words a node's problems with the council's chain that it holds.
func tenureRow(r api.Reason) row {
	switch r {
	case reason.Unconsented, reason.NeedsConsent:
		return row{next: "; read and decide with `msssd council accept`"}
	case reason.OtherChain:
		return row{next: "; compare `msssd council` with the other operators. A node that took the wrong side keeps its board with `msssd board export`, and is then made anew with `msssd restore` from a good export"}
	case reason.MaybeReplaced:
		return row{next: "; `msssd board import` of a member's export would tell"}
	case reason.TwoChains:
		return row{next: "; no node exports such a file, so get another from a member whose `msssd council` you trust"}
	case reason.DealerReplaced:
		return row{next: "; use the home of {node}, and erase this one's share seeds with `msssd dealer forget`"}
	case reason.JoinReplaced:
		return row{next: "; to take part again, make a new identity with `msssd init` in a new home"}
	case reason.OnlyInCouncil:
		return row{next: "; if a thief retired it, keep its daemon running and see `msssd council appoint`"}
	}
	return row{}
}
