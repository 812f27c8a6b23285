package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// chainRow words the problems of the rules of the council's chain.
func chainRow(r api.Reason) row {
	switch r {
	case reason.OfMember + "consent":
		return row{next: ": msssd council accept"}
	case reason.UnfitHeir:
		return row{next: "; the new dealer needs a home and a name of its own, from `msssd init`"}
	case reason.VoidCharter:
		return row{next: "; read and decide with `msssd council accept`, or seal from a `msssd board export --at` the heads"}
	case reason.SealedUnderVoid:
		return row{next: "; the dealer can publish it again with `msssd dealer safe reinstate`"}
	case reason.SecondEndorsement:
		return row{next: "; add --force only if you know that the other will never be completed"}
	case reason.CouncilFirst:
		return row{next: "; first run `msssd dealer council set` without it"}
	case reason.CouncillorRetired:
		return row{next: "; run `msssd dealer council set` without it"}
	case reason.CouncilNotAList:
		return row{next: ", as in --quorum \"3 of (m1, m2, m3, m4, m5)\""}
	case reason.NoCouncil:
		return row{next: "; the dealer sets one with `msssd dealer council set`"}
	case reason.NotInCouncil:
		return row{next: "; `msssd council` lists them"}
	case reason.BadCut:
		return row{next: "; choose --after from `msssd board log`"}
	}
	return row{}
}
