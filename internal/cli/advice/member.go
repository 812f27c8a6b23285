package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// memberRow words the problems of a member.
func memberRow(r api.Reason) row {
	switch r {
	case api.BadShare:
		return row{next: " until the dealer runs `msssd dealer refresh`"}
	case reason.Restored:
		return row{next: "; `msssd board trust` overrides that"}
	case reason.AnswerAwaitsSync:
		return row{next: "; if you know that its board is current, run `msssd board trust`"}
	case reason.NoDaemonToAnswer:
		return row{next: ": the requester gets the shadow once `msssd run` does, or from `msssd offline answer`"}
	case reason.UnknownFilter:
		return row{next: ": check the spelling"}
	}
	return row{}
}
