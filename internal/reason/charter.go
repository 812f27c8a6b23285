package reason

import "msssd/api"

// The reasons that the rules of charters give.
const (
	AmbiguousSafe      api.Reason = "ambiguous-safe"
	TwoNewest          api.Reason = "two-newest"
	CharterShort       api.Reason = "charter-short"
	NoSuchNode         api.Reason = "no-such-node"
	AmbiguousNode      api.Reason = "ambiguous-node"
	OtherGroupsFile    api.Reason = "other-groups-file"
	NotAHolder         api.Reason = "not-a-holder"
	SafeExists         api.Reason = "safe-exists"
	NoQuorumGiven      api.Reason = "no-quorum-given"
	NothingChanges     api.Reason = "nothing-changes"
	BranchesDiffer     api.Reason = "branches-differ"
	QuorumRetired      api.Reason = "quorum-retired"
	OneHolderOpens     api.Reason = "one-holder-opens"
	HolderRetired      api.Reason = "holder-retired"
	OldFilesKeepQuorum api.Reason = "old-files-keep-quorum"
	NoSuchCharter      api.Reason = "no-such-charter"
	FilesStopOpening   api.Reason = "files-stop-opening"
	NewestClosed       api.Reason = "newest-closed"
	LeavesCharterShort api.Reason = "leaves-charter-short"
	LosesHolder        api.Reason = "loses-holder"
	StagesStay         api.Reason = "stages-stay"
)
