package reason

import "msssd/api"

// The reasons that the council's operations give.
const (
	ChainMoved      api.Reason = "chain-moved"
	CutStays        api.Reason = "cut-stays"
	DraftUnsynced   api.Reason = "draft-unsynced"
	EarlierProposal api.Reason = "earlier-proposal"
	FrailCouncil    api.Reason = "frail-council"
	NoConsentGiven  api.Reason = "no-consent-given"
	NoVoidCharter   api.Reason = "no-void-charter"
	StillPinned     api.Reason = "still-pinned"
)
