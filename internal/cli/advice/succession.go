package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// successionRow words the problems of the council's operations.
func successionRow(r api.Reason) row {
	switch r {
	case reason.ChainMoved:
		return row{next: "; `msssd council` shows it"}
	case reason.CutStays:
		return row{next: ". To keep all instead, run `msssd cancel {round}`, and appoint again with --force"}
	case reason.DraftUnsynced:
		return row{next: "; let it reach them, or import the newest board"}
	case reason.EarlierProposal:
		return row{next: "; a member who approved that one needs --force for this one"}
	case reason.FrailCouncil:
		return row{next: "; 2 of 3 or 3 of 5 is safer"}
	case reason.NoConsentGiven:
		return row{next: "; once the succession is stored, run `msssd council accept`"}
	case reason.NoVoidCharter:
		return row{next: "; `msssd board log` marks the void ones, and `msssd board import` brings those that only a member holds"}
	case reason.StillPinned:
		return row{next: ": run `msssd board unpin`"}
	}
	return row{}
}
