package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// doubtRow words what keeps a member from serving, and what a node cannot be sure of.
func doubtRow(r api.Reason) row {
	switch r {
	case reason.EndlessDelay:
		return row{next: ": shorten it, and reload the daemon"}
	case reason.Unsynced:
		return row{next: "; `msssd doctor` says why"}
	case reason.RestoreUnassured:
		return row{next: "; let it reach them, or if you know that its board is current, run `msssd board trust`"}
	case reason.MembersPinned:
		return row{next: ", until `msssd board unpin` is run there"}
	case reason.MembersUntold:
		return row{next: ": run `msssd dealer forget` again once they are in reach"}
	case reason.ShareSeedInDoubt:
		return row{next: ". Keep the file, and mend it or put a good copy in its place; to give the stage up, revoke it"}
	case reason.ShareSeedAhead:
		return row{next: ": let it reach a member, or import the newest board"}
	}
	return row{}
}
