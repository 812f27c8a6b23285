package reason

import "msssd/api"

// Of a requester's rounds.
const (
	// ManyRoundsFailed sums up the rounds of one command, and counts those that stay open.
	ManyRoundsFailed api.Reason = "many-rounds-failed"
	CancelRounds     api.Reason = "cancel-rounds"
	RoundAwaitsHand  api.Reason = "round-awaits-offline-answers"
	PinEndedRounds   api.Reason = "pin-ended-rounds"
)
