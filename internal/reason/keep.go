package reason

import "msssd/api"

// The reasons about answers that wait at keepers.
const (
	ProposalNotLeft api.Reason = "proposal-not-left"
	TooManyLeft     api.Reason = "too-many-left"
	NoKeeper        api.Reason = "no-keeper"
	KeeperRefused   api.Reason = "keeper-refused"
	DenialTooLate   api.Reason = "denial-too-late"
	AlreadyLeft     api.Reason = "already-left"
	AnswersStranded api.Reason = "answers-stranded"
	KeepersUnheard  api.Reason = "keepers-unheard"
)
