package reason

import "msssd/api"

// What keeps a member from serving, and what a node cannot be sure of.
const (
	BoardUnwritable  api.Reason = "board-unwritable"
	AuditUnwritable  api.Reason = "audit-unwritable"
	EndlessDelay     api.Reason = "endless-delay"
	Unsynced         api.Reason = "unsynced"
	RestoreUnassured api.Reason = "restore-unassured"
	MembersPinned    api.Reason = "members-pinned"
	MembersUntold    api.Reason = "members-untold"
	ShareSeedInDoubt api.Reason = "share-seed-in-doubt"
	ShareSeedAhead   api.Reason = "share-seed-ahead"
)
