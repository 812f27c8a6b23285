package reason

import "msssd/api"

// The reasons that the rules of the council's chain give.
const (
	UnfitHeir         api.Reason = "unfit-heir"
	VoidCharter       api.Reason = "void-charter"
	SealedUnderVoid   api.Reason = "sealed-under-void"
	SecondEndorsement api.Reason = "second-endorsement"
	CouncilFirst      api.Reason = "council-first"
	CouncillorRetired api.Reason = "councillor-retired"
	CouncilNotAList   api.Reason = "council-not-a-list"
	NoCouncil         api.Reason = "no-council"
	NotInCouncil      api.Reason = "not-in-council"
	BadCut            api.Reason = "bad-cut"
)
