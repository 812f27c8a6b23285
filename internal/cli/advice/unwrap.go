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
	case reason.ProposalOvertaken:
		return row{next: "; look at how it stands now, and run the command again if the change is still wanted"}
	case reason.AnswersEndorse, reason.AnswersOpenStage:
		return row{next: ": run `msssd offline finish` without --sealed"}
	case reason.AnswersOpenFile:
		return row{next: ": name it with --sealed FILE"}
	case reason.AnswersOtherFile:
		return row{next: "; `msssd requests` shows that file's note"}
	case reason.WouldLeaveShort:
		return row{next: ". First run `msssd dealer safe change {stage}`, `msssd reseal FILE...` and `msssd dealer safe close`, or add --yes to give those files up"}
	case reason.CharterStranded:
		return row{next: "; open those that you need under `msssd board pin` from before that, and end it with `msssd dealer safe close {stage} --version N`"}
	}
	return row{}
}
