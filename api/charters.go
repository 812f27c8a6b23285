package api

import "time"

// SafeTerms are the terms of a charter. A nil field takes its default in a new
// safe, and keeps its value in a change.
type SafeTerms struct {
	// Quorum is a text such as "2 of (ops1, ops2, ops3) and legal1".
	Quorum *string `json:"quorum"`
	// Allow and Unattended hold names, key ids or "name@id". A list whose items all
	// begin with + or - edits the one before. An empty Allow means the holders, and
	// "@owner" in Unattended means each file's owners.
	Allow      *[]string      `json:"allow"`
	Unattended *[]string      `json:"unattended"`
	Delay      *time.Duration `json:"delay_ns"`
}

// CreateSafeRequest writes the first charter of a safe.
type CreateSafeRequest struct {
	Safe  string    `json:"safe"`
	Terms SafeTerms `json:"terms"`
	// AllowUnseen writes the board's first charter although some member's version was never seen.
	AllowUnseen bool `json:"allow_unseen"`
}

// Proposal is what a round asks its holders to endorse. An endorsement never expires.
type Proposal struct {
	ID string `json:"id"`
	// Safe is set if it is a safe's next charter.
	Safe *SafeChange `json:"safe,omitempty"`
	// Council is set if it is the next link of the council's chain.
	Council *LinkProposal `json:"council,omitempty"`
}

// SafeChange is a proposed charter, beside those that it would follow.
type SafeChange struct {
	Old []Charter `json:"old"`
	New Charter   `json:"new"`
	// Keys are all that any of them names, by name.
	Keys []KeyChange `json:"keys"`
}

// KeyChange is what a proposal does to one key.
type KeyChange struct {
	Name  string `json:"name"`
	KeyID string `json:"key_id"`
	// Old and New hold its roles: holder, allowed and unattended.
	Old []string `json:"old"`
	New []string `json:"new"`
	// NameReused says that its name has also meant another key.
	NameReused bool `json:"name_reused"`
	Retired    bool `json:"retired"`
}

// ChangeSafeRequest proposes a safe's next charter.
type ChangeSafeRequest struct {
	Safe   string    `json:"safe"` // a name or an id
	Terms  SafeTerms `json:"terms"`
	Reason string    `json:"reason"`
	// Timeout bounds the wait for the endorsements, as in RecoverRequest.
	Timeout *time.Duration `json:"timeout_ns"`
}

// OfflineEndorsements holds the answers to a proposal that came back by hand.
type OfflineEndorsements struct {
	Answers []File `json:"answers"`
}

// CloseSafeRequest closes one charter of a safe.
type CloseSafeRequest struct {
	Safe    string `json:"safe"`
	Version string `json:"version"` // a number, or a charter's id
	DryRun  bool   `json:"dry_run"`
	// AllowUnseen is as in CreateSafeRequest, for the board's first closing.
	AllowUnseen bool `json:"allow_unseen"`
}

// AddMembersRequest opens a new epoch with more members, and moves no stage.
type AddMembersRequest struct {
	Cards []File `json:"cards"`
}

// CharterInForce says whether a change binds the files of one charter.
type CharterInForce struct {
	Safe    string `json:"safe"`
	Version uint64 `json:"version"`
	ID      string `json:"id"`
	Closed  bool   `json:"closed"` // by this change
	// InForce says that the holders in Missing, who lack the change or ignore it, are no quorum.
	InForce bool     `json:"in_force"`
	Missing []string `json:"missing"`
}
