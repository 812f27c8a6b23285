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
