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
	case reason.ProposalAlone:
		return row{next: ": give its id by itself, without --for"}
	case reason.StandingNeedsTime:
		return row{next: ": add --for, as in --for 8h"}
	case reason.StandingNeedsUses:
		return row{next: ": add --uses, as in --uses 20"}
	case reason.StandingNeedsDaemon:
		return row{next: ": start `msssd run`, or approve without --for"}
	case reason.BadTerms:
		return row{next: "; nothing was approved"}
	case reason.NeverStanding:
		return row{next: "; nothing was approved: leave out --for"}
	case reason.TooManyStanding:
		return row{next: "; nothing was approved: end some with `msssd standing --end`"}
	case reason.NoStanding:
		return row{next: ", and `msssd standing` lists those in force"}
	case reason.UnknownFilter:
		return row{next: ": check the spelling"}
	}
	return row{}
}
