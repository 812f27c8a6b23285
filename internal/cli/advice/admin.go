package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// adminRow words the problems of the dealer's operations.
func adminRow(r api.Reason) row {
	switch r {
	case reason.MembersOld:
		return row{next: ": upgrade and start them, or retire them, and run the command again"}
	case reason.MembersUnseen:
		return row{next: ". Start them and run the command again, or add --yes if you know that they are upgraded"}
	case reason.ClientsOld, reason.ClientsUnseen:
		return row{next: "; upgrade them"}
	case reason.NotDealer:
		return row{next: ": give the dealer's with --home"}
	case reason.DealerPinned:
		return row{next: ": run `msssd board unpin`"}
	case reason.DealerUnsynced:
		return row{next: ", so import a member's export first"}
	case reason.BoardChanged:
		return row{next: ": run it again"}
	case reason.Unadopted:
		return row{next: "; see `msssd dealer adopt`"}
	case reason.AdoptFirst:
		return row{next: "\nif they are yours, run `msssd dealer adopt`; if not, the key is stolen, and the council must appoint a new dealer with `msssd council appoint`"}
	case reason.EpochAdopted:
		return row{next: ": check its members in `msssd status`, and run `msssd dealer refresh` before you deal"}
	case reason.RefreshDue:
		return row{next: ", so `msssd dealer refresh` must come before any deal"}
	case reason.Stranded:
		return row{next: "; `msssd board pin` can still recover it"}
	case reason.NeedsRetired:
		return row{next: " (`msssd status` names it); recover it under `msssd board pin` from before that, then revoke it and deal it anew"}
	case reason.HoldsOpenRounds:
		return row{next: "; `msssd dealer forget` ends them"}
	case reason.HoldsShareSeed:
		return row{next: "; `msssd dealer forget` erases it"}
	case reason.ShareSeedNeeded:
		return row{next: ": first run `msssd dealer refresh`, or revoke it"}
	case reason.ShareSeedUnerased:
		return row{next: ": run `msssd dealer forget`"}
	case reason.ShareSeedUnreadable:
		return row{next: ". Mend the file if you can. No stage depends on it alone, so `msssd dealer forget` may also erase it, and the members are then asked instead"}
	case reason.ShareSeedWrong:
		return row{next: ": revoke it, or forget the seed so that the members are asked"}
	}
	return row{}
}
