package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// planRow words the problems of a dealer's plan.
func planRow(r api.Reason) row {
	switch r {
	case reason.BadOption:
		return row{says: "--{option}: {fact}"}
	case reason.KeepOldAlone:
		return row{says: "--keep-old goes with --replace"}
	case reason.NoTermsToKeep:
		return row{next: "; --keep-terms goes with --replace, on a stage that `msssd stages` lists"}
	case reason.LooserTerms:
		return row{next: "; `msssd dealer redeal {stage}` tightens it, and --keep-terms keeps the old terms next time"}
	case reason.NameTaken:
		return row{next: ": choose another name, or give --replace"}
	case reason.NoThreshold:
		return row{next: ", with --threshold"}
	case reason.OlderVersions:
		return row{says: "older versions stay live until you revoke them with --version: {stage}"}
	case reason.AdoptedEpoch:
		return row{next: ": check its members in `msssd status`, and run `msssd dealer refresh` before you deal again"}
	case reason.RetiredInEpoch:
		return row{next: ": run `msssd dealer refresh` before you deal again"}
	case reason.AfterRetired:
		return row{next: ": choose again with --after"}
	case reason.FollowerAllowsMore:
		return row{next: "; `msssd dealer redeal {stage} --allow` mends that"}
	case reason.NoMemberLeft:
		return row{next: ": add some with --add"}
	case reason.DropsOut:
		return row{next: "; keep it with --add and its card"}
	case reason.AmbiguousVersion:
		return row{next: ", from `msssd stages`"}
	case reason.HasFollowers:
		return row{next: "; revoke them too, or free them with `msssd dealer redeal NAME --after ''`"}
	case reason.KeyRetired:
		return row{next: ": it needs a new identity, from `msssd init` in a new home"}
	case reason.WrongRole:
		return row{next: "; see `msssd status`"}
	case reason.ShareStillCounts:
		return row{next: "; run `msssd dealer refresh` next, which must come before any new deal"}
	case reason.NobodyAllowed:
		return row{next: ", until `msssd dealer redeal {stage} --allow NAME`"}
	case reason.AutoNeedsAllow:
		return row{says: "--auto needs --allow: {fact}"}
	case reason.ThresholdStuck:
		return row{next: ": add members with `msssd dealer refresh --add`, or revoke it"}
	case reason.ThresholdTooHigh:
		return row{next: ": lower it, or add members with `msssd dealer refresh --add`"}
	case reason.AllowsMoreThanBefore:
		return row{next: ": narrow the --allow of the first, or widen that of the second"}
	}
	return row{}
}
