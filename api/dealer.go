package api

import "time"

// Terms are a stage's threshold and policy. A nil field takes its default in
// a deal, and keeps its value in a redeal or with KeepTerms.
type Terms struct {
	Threshold *int  `json:"threshold"`
	Scheme    *int  `json:"scheme"`
	Auto      *bool `json:"auto"`
	// Allow holds node names or key ids. An empty list means the epoch's members.
	Allow *[]string      `json:"allow"`
	Delay *time.Duration `json:"delay_ns"`
	// After names the stage to follow. An empty name means none.
	After *string `json:"after"`
}

// DealRequest deals a new secret.
type DealRequest struct {
	Stage  string `json:"stage"`
	Secret []byte `json:"secret"`
	// Bundle says that Secret is a bundle, in the form of Secret.Data.
	Bundle  bool  `json:"bundle"`
	Terms   Terms `json:"terms"`
	Replace bool  `json:"replace"`
	KeepOld bool  `json:"keep_old"`
	// KeepTerms has the version that Replace replaces supply the terms that are nil.
	KeepTerms bool `json:"keep_terms,omitzero"`
	// Timeout bounds the rounds that open other stages, as in RecoverRequest.
	Timeout *time.Duration `json:"timeout_ns"`
}

// RedealRequest deals a stage's secret anew under other terms.
type RedealRequest struct {
	Stage   string         `json:"stage"`
	Version string         `json:"version"`
	Terms   Terms          `json:"terms"`
	Timeout *time.Duration `json:"timeout_ns"`
}

// RevokeRequest retires every live version of the stages, or just one version.
type RevokeRequest struct {
	Stages  []string `json:"stages"`
	Version string   `json:"version"`
}

// RefreshRequest opens a new epoch and deals every live stage into it.
type RefreshRequest struct {
	Add     []File         `json:"add"` // cards
	Remove  []string       `json:"remove"`
	Timeout *time.Duration `json:"timeout_ns"`
	DryRun  bool           `json:"dry_run"`
	// AllowShort goes on although an open charter of a safe is left short of its quorum.
	AllowShort bool `json:"allow_short,omitzero"`
}

// RetireRequest expels a node, named by its name or key id.
type RetireRequest struct {
	Name   string `json:"name"`
	DryRun bool   `json:"dry_run"`
	// AllowShort is as in RefreshRequest.
	AllowShort bool `json:"allow_short,omitzero"`
}

// AdoptRequest accepts records that Unadopted listed.
type AdoptRequest struct {
	CIDs []string `json:"cids"`
}

// Change is what a dealer's operation did. After a dry run it is the plan, and
// only Summary and Warnings are filled.
type Change struct {
	// Summary says in sentences what changes.
	Summary  []string `json:"summary"`
	Warnings []string `json:"warnings"`
	// Problems are the warnings as values, in the same order.
	Problems []Problem `json:"problems"`
	Records  []string  `json:"records"`
	// Dealt lists the new stages.
	Dealt []Stage `json:"dealt"`
	// Retired lists the stages that ended. Old shares still open their boxes.
	Retired []Retirement `json:"retired"`
	// Spread covers the members of the current epoch.
	Spread Spread `json:"spread"`
	// Charters lists those whose files get new terms, are closed, or lose a node.
	Charters []CharterInForce `json:"charters,omitzero"`
	// Pinned names the members that hold a retirement and ignore it, since their board is pinned.
	Pinned []string `json:"pinned,omitzero"`
	// HandedOver lists the open rounds that the change rules out, and whose answers keepers had by then.
	HandedOver []HandedOver `json:"handed_over,omitzero"`
}

// Retirement says whether enough members know of a stage's end.
type Retirement struct {
	Stage   string `json:"stage"`
	Version uint64 `json:"version"`
	CID     string `json:"cid"`
	Holders int    `json:"holders"` // members of its epoch that hold the change and heed it
	Needed  int    `json:"needed"`  // n-t+1
	InForce bool   `json:"in_force"`
}

// Spread says which members hold something new.
type Spread struct {
	Holders []string `json:"holders"`
	Missing []string `json:"missing"`
}

// Forgotten says what forgetting erased.
type Forgotten struct {
	ShareSeeds int `json:"share_seeds"`
	// Rounds counts the open rounds of the dealer's key that it ended.
	Rounds int `json:"rounds,omitzero"`
	// Untold names the members that may still hold a round of that key open.
	Untold []string `json:"untold,omitzero"`
}
