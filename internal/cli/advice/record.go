package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// recordRow words the group's record, and what witnesses find.
func recordRow(r api.Reason) row {
	const acknowledge = "run `msssd audit acknowledge {node}` here"
	switch r {
	case reason.NotAnAuditor:
		return row{next: ": run this at one of them"}
	case reason.RecordExpired:
		return row{next: ": run the command again, and send a long record to a file"}
	case reason.RecordNoRoom:
		return row{next: ": make room, or ask for less with --since"}
	case reason.LogAnew:
		return row{next: ": ask its operator whether it was restored. If so, " + acknowledge + "; if not, treat its seed as stolen"}
	case reason.LogCut:
		return row{next: ": ask its operator whether an older copy of its home was put back. If so, " + acknowledge + "; if not, treat its seed as stolen"}
	case reason.LogRewritten:
		return row{next: ": unless its operator put an older copy of its home back, treat its seed as stolen. When that is settled, " + acknowledge}
	case reason.SeedTwins:
		return row{next: ": have its operator stop one of them, and then " + acknowledge + ". If nobody knows of a second, treat its seed as stolen"}
	case reason.OwnSeedTwins:
		return row{next: ": stop one of the two, and have those members run `msssd audit acknowledge {node}`. If you know of no second home, have the dealer retire this member"}
	}
	return row{}
}
