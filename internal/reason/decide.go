package reason

import "msssd/api"

// Of decisions on many rounds, and of standing approvals.
const (
	ProposalAlone       api.Reason = "proposal-alone"
	BadTerms            api.Reason = "bad-standing-terms"
	StandingNeedsTime   api.Reason = "standing-needs-time"
	StandingNeedsUses   api.Reason = "standing-needs-uses"
	StandingNeedsDaemon api.Reason = "standing-needs-daemon"
	NeverStanding       api.Reason = "never-standing"
	TooManyStanding     api.Reason = "too-many-standing"
	NoStanding          api.Reason = "no-standing-approval"
)
