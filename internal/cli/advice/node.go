package advice

import (
	"cmp"

	"msssd/api"
	"msssd/internal/reason"
)

// nodeRow words the problems of a node's home and board, and those of its parts.
func nodeRow(r api.Reason) row {
	switch r {
	case api.Upgrade:
		return row{next: "; install a newer msssd and restart it, and it goes on by itself"}
	case reason.NoGroup:
		return row{next: ": run `msssd join FILE` with the dealer's `msssd board export`, or found a group with `msssd dealer init`"}
	case reason.AlreadyInGroup:
		return row{next: ": found another in a new home, from `msssd init`"}
	case reason.ReadOnlyHome:
		return row{next: ": make it writable, and run the command again"}
	case reason.ReadOnlyDaemon:
		return row{next: ": make it writable (`msssd recover` works as it is)"}
	case reason.BoardOfAnotherHome:
		return row{next: ": move the file aside and run `msssd join FILE`"}
	case reason.BoardIncomplete:
		return row{next: ": move it aside and run `msssd join FILE` with any member's export"}
	case reason.FileOfAnotherGroup:
		return row{next: ": export it from a node of this group"}
	case reason.BadGroupID:
		return row{says: "--group takes the group's id, from the dealer's `msssd status`: {fact}"}
	case reason.JoinRetired:
		return row{next: ": it needs a new identity, from `msssd init` in a new home. To rescue a secret with its share, use `msssd board export --at` a record from before that"}
	case reason.JoinUninvited:
		return row{next: ": send `msssd card` to the dealer, and join with an export made after it was added"}
	case reason.JoinBadShare:
		return row{next: "; ask it to run `msssd dealer refresh`"}
	case reason.BadRecordID:
		return row{next: "; `msssd board log` lists them"}
	case reason.BadPin:
		return row{next: "; choose from `msssd board log`"}
	case reason.BoardPinned:
		return row{next: "; `msssd board unpin` ends that"}
	case reason.AboutOption:
		return row{says: "--{fact}"}
	}
	return cmp.Or(memberRow(r), requesterRow(r), adminRow(r))
}
