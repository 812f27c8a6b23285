package api

import "time"

// MaxDecided is how many rounds one decision may name.
const MaxDecided = 10000

// DecideRequest approves or denies all of some rounds, or fails and decides none.
// It takes no proposal: those go one at a time, by RoundRef.
type DecideRequest struct {
	// IDs are whole ids, or unique prefixes.
	IDs []string `json:"ids"`
	// Action is approve or deny.
	Action string `json:"action"`
	// For makes an approval stand that long, for each requester and stage or safe among the rounds.
	For time.Duration `json:"for_ns,omitzero"`
	// Uses is how many further releases each standing approval allows; 0 for any number. A safe needs it.
	Uses int `json:"uses,omitzero"`
	// Leave is as in RoundRef. With For, it also covers the rounds that the approval stands for.
	Leave bool `json:"leave,omitzero"`
}

// The actions of a DecideRequest.
const (
	ActionApprove = "approve"
	ActionDeny    = "deny"
)

// Decided is what a decision did.
type Decided struct {
	// Requests are the rounds as the decision left them, oldest first.
	Requests []Request `json:"requests"`
	// Standing are the standing approvals that it began, and Ended those that a denial ended.
	Standing []Standing `json:"standing"`
	Ended    []Standing `json:"ended"`
}

// Standing is a standing approval.
type Standing struct {
	// ID is that of the round with which it began.
	ID          string `json:"id"`
	Requester   string `json:"requester"`
	RequesterID string `json:"requester_key_id"`
	Stage       string `json:"stage"`
	// Safe says that Stage is the name of a safe.
	Safe  bool      `json:"safe,omitempty"`
	Until time.Time `json:"until"`
	// Uses is how many releases are left, or null for any number.
	Uses *int `json:"uses"`
	Used int  `json:"used"`
}
