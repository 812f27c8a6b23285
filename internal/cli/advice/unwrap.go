package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// unwrapRow words the problems of rounds about sealed files and proposals.
func unwrapRow(r api.Reason) row {
	switch r {
	case reason.HoldersDepleted:
		return row{next: "; it opens only under `msssd board pin` from before that"}
	case reason.ChangeSafeToAllow:
		return row{next: "; the dealer can propose that with `msssd dealer safe change {stage} --allow +NAME`"}
	case reason.ProposalUnread:
		return row{next: "; `msssd approve {round}` shows it and asks"}
	}
	return row{}
}
