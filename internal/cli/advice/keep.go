package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// keepRow words the problems of answers that wait at keepers.
func keepRow(r api.Reason) row {
	switch r {
	case reason.ProposalNotLeft:
		return row{next: "; approve it without --leave, and keep the daemon running until the proposer has the endorsement"}
	case reason.TooManyLeft:
		return row{next: "; approve without --leave, or have the requester finish or cancel some rounds"}
	case reason.NoKeeper:
		return row{next: "; a daemon here hands it over as soon as it reaches one. With no daemon, run `msssd approve {round} --leave` again when a member is up"}
	case reason.AlreadyLeft:
		return row{next: "; a keeper still stops at a veto (`msssd veto {round}`, if there is a delay), at its own block list, and when the dealer revokes"}
	case reason.AnswersStranded, reason.KeepersUnheard:
		return row{next: "; a keeper that has not heard of this change can deliver until the round expires, so bring every member up to date, or replace the secret"}
	}
	return row{}
}
