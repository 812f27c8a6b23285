package api

import "time"

// RecoverRequest asks for a stage's secret.
type RecoverRequest struct {
	Stage   string   `json:"stage"`
	Version string   `json:"version"` // a number or a CID; empty for the default
	Reason  string   `json:"reason"`
	From    []string `json:"from"`
	Way     string   `json:"way"` // empty for auto
	// Timeout is nil for the default, and 0 to wait for ever.
	Timeout *time.Duration `json:"timeout_ns"`
	// Expires is the life of a new request; 0 for a day beyond the stage's delay.
	Expires time.Duration `json:"expires_ns"`
	// KeepOpen leaves waiting rounds open until the caller ends them, so that no
	// approval is lost if it cannot use the secret.
	KeepOpen bool `json:"keep_open"`
}

// Secret is a recovered stage.
type Secret struct {
	Stage   string `json:"stage"`
	Version uint64 `json:"version"`
	// Bundle says that Data holds many named values, which client.Value reads.
	Bundle bool   `json:"bundle"`
	Data   []byte `json:"data"`
	// OpenRounds are the ids of the rounds that KeepOpen left for End.
	OpenRounds []string `json:"open_rounds"`
}

// EndRequest names rounds of this node's own that have served their purpose.
type EndRequest struct {
	Rounds []string `json:"rounds"`
}

// RoundRef names a round by a unique prefix of its id.
type RoundRef struct {
	ID string `json:"id"`
	// Proposal is the id of the proposal that the operator has read. Approve refuses a round about one without it.
	Proposal string `json:"proposal,omitzero"`
	// Consent is that of the review that the operator has read, if the proposal is a succession.
	Consent *Consent `json:"consent,omitzero"`
	// Force endorses a link of the council's chain despite a rival.
	Force bool `json:"force,omitzero"`
	// Leave has Approve hand this member's answer to the other members, who keep it for the requester.
	Leave bool `json:"leave,omitzero"`
}

// CancelRequest names rounds of this node's own, by unique prefixes of their ids or all at once.
type CancelRequest struct {
	IDs []string `json:"ids"`
	All bool     `json:"all"`
}

// Request is a round that waits, as one node sees it. For a sealed file or a proposal,
// Stage and Version are those of the safe and its charter.
type Request struct {
	ID          string `json:"id"`
	Stage       string `json:"stage"`
	Version     uint64 `json:"version"`
	Requester   string `json:"requester"`
	RequesterID string `json:"requester_key_id"`
	Reason      string `json:"reason"`
	// State is one of: pending, approved (and not yet collected), released,
	// denied, vetoed, blocked, cancelled.
	State string `json:"state"`
	// WaitsFor is operator, delay, sync (at a restored member that has not synced),
	// members (at a requester that is no member), or empty.
	WaitsFor string    `json:"waits_for"`
	Since    time.Time `json:"since"` // when this node first saw it
	Expires  time.Time `json:"expires"`
	// ReleaseAt is the end of the delay.
	ReleaseAt time.Time `json:"release_at,omitzero"`
	// EarlierReleases are this member's latest releases to the same key: of the stage, or of any file of the safe.
	EarlierReleases []time.Time `json:"earlier_releases"`
	// File is the id of the sealed file asked for. Its Note and Owners are the sealer's own words.
	File   string   `json:"file,omitempty"`
	Note   string   `json:"note,omitempty"`
	Owners []string `json:"owners,omitempty"`
	// Proposal is what the round asks to have endorsed.
	Proposal *Proposal `json:"proposal,omitempty"`
	// Leave says that this member's answer is to go to the other members, and Keepers who has it so far.
	Leave   bool     `json:"leave,omitempty"`
	Keepers []string `json:"keepers,omitempty"`
}

// VetoRequest casts or lifts a veto on the requester and stage of a round.
type VetoRequest struct {
	ID   string `json:"id"`
	Lift bool   `json:"lift"`
}

// Veto describes a veto.
type Veto struct {
	Round     string    `json:"round"`
	Stage     string    `json:"stage"`
	Requester string    `json:"requester"`
	Author    string    `json:"author"`
	Time      time.Time `json:"time"`
	// Safe says that Stage is the name of a safe.
	Safe bool `json:"safe,omitempty"`
	// Spread is set in the result of casting or lifting it.
	Spread *Spread `json:"spread,omitempty"`
}

// AuditQuery filters the audit log. Empty fields match everything.
type AuditQuery struct {
	Stage     string    `json:"stage"`
	Requester string    `json:"requester"` // a name, or a key id's prefix
	Since     time.Time `json:"since,omitzero"`
	Until     time.Time `json:"until,omitzero"`
	After     uint64    `json:"after"` // the Next of the page before
}

// AuditPage is a bounded part of the audit log, oldest first.
type AuditPage struct {
	Entries []AuditEntry `json:"entries"`
	Next    uint64       `json:"next"` // 0 on the last page
}

// AuditEntry is one line of the audit log.
type AuditEntry struct {
	Seq  uint64    `json:"seq"`
	Time time.Time `json:"time"`
	// Event is one of: requested, approved, denied, refused, vetoed, lifted,
	// released, left, delivered, withheld, cancelled.
	Event       string `json:"event"`
	Round       string `json:"round"`
	Stage       string `json:"stage"`
	Requester   string `json:"requester"`
	RequesterID string `json:"requester_key_id"`
	Reason      string `json:"reason"`
	Detail      string `json:"detail"`
	// File is the id of a sealed file, and Proposal that of a proposal. Stage is then the safe's name.
	File     string `json:"file,omitempty"`
	Note     string `json:"note,omitempty"` // the sealer's own words
	Proposal string `json:"proposal,omitempty"`
}

// AuditHead is the end of the audit chain. In a request, Head is one saved
// earlier that the chain must still hold, or empty.
type AuditHead struct {
	Head    string `json:"head"`
	Entries uint64 `json:"entries"`
}

// OfflineRequest is a request to carry to the members by hand. For a stage
// that follows others, its text asks for the whole chain.
type OfflineRequest struct {
	Text   string          `json:"text"`
	Rounds []RoundProgress `json:"rounds"`
}

// OfflineAnswerRequest asks this member to answer a request that came by hand.
type OfflineAnswerRequest struct {
	Request File `json:"request"`
	// Approve is the operator's approval, and nothing else.
	Approve bool `json:"approve"`
	// Proposal is as in RoundRef. Without it, Approve does not endorse one.
	Proposal string `json:"proposal,omitzero"`
	// Consent and Force are as in RoundRef.
	Consent *Consent `json:"consent,omitzero"`
	Force   bool     `json:"force,omitzero"`
}

// OfflineAnswer is this member's answer, whatever it says.
type OfflineAnswer struct {
	Text     string    `json:"text"`
	Requests []Request `json:"requests"` // what was asked
	// Outcome is the worst over the chain: released, needs-approval, pending
	// (for the delay or a sync), refused, faulty (the dealer's or the file's fault) or failed (an
	// error after a release). Whatever it is, Text holds the shadow of each request
	// whose state is released.
	Outcome string `json:"outcome"`
	Detail  string `json:"detail"` // why, unless released
}

// OfflineFinishRequest holds the answers that came back by hand.
type OfflineFinishRequest struct {
	Answers []File `json:"answers"`
	Way     string `json:"way"`
	// KeepOpen is as in RecoverRequest.
	KeepOpen bool `json:"keep_open"`
}
