package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// charterRow words the problems of the rules of charters.
func charterRow(r api.Reason) row {
	switch r {
	case api.NoSuchSafe:
		return row{next: "; `msssd safes` lists those there are"}
	case api.SafeClosed:
		return row{next: "; `msssd board log` shows when, and its files open only under `msssd board pin` from before that"}
	case reason.TwoNewest:
		return row{next: "; the dealer joins them with `msssd dealer safe change {stage}`, once the holders know where each came from"}
	case reason.CharterShort:
		return row{next: "; the dealer gives it other holders with `msssd dealer safe change {stage} --quorum`, or makes a new safe"}
	case reason.NoSuchNode:
		return row{next: "; `msssd status` lists the roster"}
	case reason.OtherGroupsFile:
		return row{next: "; open it in a home of that group, with --home"}
	case reason.NotAHolder:
		return row{next: "; `msssd dealer member add CARD` adds one"}
	case reason.SafeExists:
		return row{next: ": choose another name, or use `msssd dealer safe change {stage}`"}
	case reason.NoQuorumGiven:
		return row{next: ", as in --quorum \"2 of (m1, m2, m3)\""}
	case reason.BranchesDiffer:
		return row{next: "; `msssd safes` shows them"}
	case reason.QuorumRetired:
		return row{next: ": give another with --quorum"}
	case reason.HolderRetired:
		return row{next: "; replace it with `msssd dealer safe change {stage} --quorum`"}
	case reason.OldFilesKeepQuorum:
		return row{next: "; `msssd reseal FILE...` moves each to the new one"}
	case reason.NoSuchCharter:
		return row{next: "; `msssd safes` lists the versions"}
	case reason.FilesStopOpening:
		return row{next: "; first move those that you need with `msssd reseal FILE...`"}
	case reason.NewestClosed:
		return row{next: ", from `msssd dealer safe change {stage}`"}
	case reason.LeavesCharterShort:
		return row{next: "; first run `msssd dealer safe change {stage}` and `msssd reseal FILE...`"}
	case reason.LosesHolder:
		return row{next: "; run `msssd dealer safe change {stage}` and `msssd reseal FILE...`, if you have not"}
	case reason.StagesStay:
		return row{next: "; `msssd dealer refresh` moves them"}
	}
	return row{}
}
