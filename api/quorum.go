package api

// RoundQuorum says whose answers are enough for one round.
type RoundQuorum struct {
	Tree    Gate     `json:"tree"`
	Holders []Holder `json:"holders"`
	// FewestToOpen and FewestToLock are as in Charter.
	FewestToOpen int `json:"fewest_to_open"`
	FewestToLock int `json:"fewest_to_lock"`
	// Delay is the board's, and so the time for a veto.
	Delay int64 `json:"delay_seconds"`
	// Left are the key ids of the other holders whose answers this node keeps for the requester.
	Left []string `json:"left,omitempty"`
}
