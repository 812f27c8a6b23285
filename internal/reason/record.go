package reason

import "msssd/api"

// The group's record, and what witnesses find.
const (
	NotAnAuditor  api.Reason = "not-an-auditor"
	RecordExpired api.Reason = "record-expired"
	RecordNoRoom  api.Reason = "record-no-room"
	LogAnew       api.Reason = "log-anew"
	LogCut        api.Reason = "log-cut"
	LogRewritten  api.Reason = "log-rewritten"
	SeedTwins     api.Reason = "seed-twins"
	OwnSeedTwins  api.Reason = "own-seed-twins"
)
