package reason

import "msssd/api"

// OfMember begins the reason of a member's answer. The answer's cause follows.
const OfMember api.Reason = "member-"

// The reasons that the rules of a round give.
const (
	RoundOver         api.Reason = "round-over"
	RoundReplaced     api.Reason = "round-replaced"
	RoundOutsidePin   api.Reason = "round-outside-pin"
	StageNotRound     api.Reason = "stage-not-round"
	NoDelay           api.Reason = "no-delay"
	NoVeto            api.Reason = "no-veto"
	NotChosen         api.Reason = "not-chosen"
	BoardLacksSubject api.Reason = "board-lacks-subject"
	ChainCut          api.Reason = "chain-cut"
)
