package reason

import "msssd/api"

// The reasons that rounds about sealed files and proposals give.
const (
	HoldersDepleted   api.Reason = "holders-depleted"
	ChangeSafeToAllow api.Reason = "change-safe-to-allow"
	ProposalUnread    api.Reason = "proposal-unread"
	ProposalOvertaken api.Reason = "proposal-overtaken"
	AnswersEndorse    api.Reason = "answers-endorse" // Fields.Stage is the name of what they change
	AnswersOpenFile   api.Reason = "answers-open-file"
	AnswersOpenStage  api.Reason = "answers-open-stage"
	AnswersOtherFile  api.Reason = "answers-other-file"
	WouldLeaveShort   api.Reason = "would-leave-short"
	CharterStranded   api.Reason = "charter-stranded"
)
