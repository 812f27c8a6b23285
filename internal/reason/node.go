package reason

import "msssd/api"

// The problems of a node's home and board.
const (
	NoGroup            api.Reason = "no-group"
	AlreadyInGroup     api.Reason = "already-in-group"
	ReadOnlyHome       api.Reason = "read-only-home"
	ReadOnlyDaemon     api.Reason = "read-only-daemon"
	BoardOfAnotherHome api.Reason = "board-of-another-home"
	BoardIncomplete    api.Reason = "board-incomplete"
	FileOfAnotherGroup api.Reason = "file-of-another-group"
	BadGroupID         api.Reason = "bad-group-id"
	JoinRetired        api.Reason = "join-retired"
	JoinUninvited      api.Reason = "join-uninvited"
	JoinBadShare       api.Reason = "join-bad-share"
	BadRecordID        api.Reason = "bad-record-id"
	BadPin             api.Reason = "bad-pin"
	BoardPinned        api.Reason = "board-pinned"
	IdleSetting        api.Reason = "idle-setting"
	AboutOption        api.Reason = "about-option" // the fact begins with the name in Fields.Option
)

// The problems of a member.
const (
	Restored         api.Reason = "restored"
	AnswerAwaitsSync api.Reason = "answer-awaits-sync"
	NoDaemonToAnswer api.Reason = "no-daemon-to-answer"
	UnknownFilter    api.Reason = "unknown-filter"
)

// The problems of a requester.
const (
	RedealToAllow       api.Reason = "redeal-to-allow"
	MayNotAsk           api.Reason = "may-not-ask"
	OutsidePin          api.Reason = "outside-pin"
	HoldsNoShare        api.Reason = "holds-no-share"
	LifeWithinDelay     api.Reason = "life-within-delay"
	Depleted            api.Reason = "depleted"
	BadlyDealt          api.Reason = "badly-dealt"
	BadShadow           api.Reason = "bad-shadow"
	DoesNotOpen         api.Reason = "does-not-open"
	DealtInconsistently api.Reason = "dealt-inconsistently"
	RoundUnsaved        api.Reason = "round-unsaved"
	RoundKeepsTerms     api.Reason = "round-keeps-terms"
	RoundExpired        api.Reason = "round-expired"
	ResumeRound         api.Reason = "resume-round"
	BringMoreAnswers    api.Reason = "bring-more-answers"
	AskOthers           api.Reason = "ask-others"
	AnswerSkipped       api.Reason = "answer-skipped"
	NoUsefulAnswer      api.Reason = "no-useful-answer"
	ChainNotOpen        api.Reason = "chain-not-open"
)

// The problems of the dealer's operations.
const (
	NotDealer           api.Reason = "not-dealer"
	DealerPinned        api.Reason = "dealer-pinned"
	DealerUnsynced      api.Reason = "dealer-unsynced"
	DealerUnattended    api.Reason = "dealer-unattended"
	BoardChanged        api.Reason = "board-changed"
	NotInForce          api.Reason = "not-in-force"
	Unadopted           api.Reason = "unadopted"
	AdoptFirst          api.Reason = "adopt-first"
	EpochAdopted        api.Reason = "epoch-adopted"
	RefreshDue          api.Reason = "refresh-due"
	Stranded            api.Reason = "stranded"
	NeedsRetired        api.Reason = "needs-retired"
	HoldsOpenRounds     api.Reason = "holds-open-rounds"
	HoldsShareSeed      api.Reason = "holds-share-seed"
	ShareSeedNeeded     api.Reason = "share-seed-needed"
	ShareSeedKept       api.Reason = "share-seed-kept"
	ShareSeedUnerased   api.Reason = "share-seed-unerased"
	ShareSeedUnreadable api.Reason = "share-seed-unreadable"
	ShareSeedWrong      api.Reason = "share-seed-wrong"
)
