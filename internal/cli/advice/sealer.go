package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// sealerRow words the problems of sealing, and of using sealed files.
func sealerRow(r api.Reason) row {
	switch r {
	case reason.NewestUnchecked:
		return row{next: "; if its holders have changed, `msssd reseal FILE` mends that later"}
	case reason.ExportUnchecked:
		return row{next: "; after each change of the safe, make a new one with `msssd board export`"}
	case reason.ExportUnvouched:
		return row{next: "; give --to the recipient from `msssd safe recipient {stage}`, which names the group"}
	case reason.OtherGroupsRecipient:
		return row{next: "; set MSSSD_HOME to a home of that group, or MSSSD_BOARD to its `msssd board export`"}
	case reason.NothingToSealWith:
		return row{next: "; set MSSSD_HOME to a home of the group, or MSSSD_BOARD to a file from `msssd board export`"}
	case reason.OwnerOffRoster:
		return row{next: "; `msssd status` lists those who are"}
	case reason.SealedValueTooLarge:
		return row{next: "; `msssd unseal` opens a file of any size"}
	}
	return row{}
}
