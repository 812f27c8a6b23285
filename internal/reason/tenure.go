package reason

import "msssd/api"

// The reasons that a node gives about the council's chain that it holds.
const (
	Unconsented    api.Reason = "unconsented"
	NeedsConsent   api.Reason = "needs-consent" // as Unconsented, at a member that therefore releases nothing
	OtherChain     api.Reason = "other-chain"
	TwoChains      api.Reason = "two-chains"
	DealerReplaced api.Reason = "dealer-replaced"
	MaybeReplaced  api.Reason = "maybe-replaced"
	JoinReplaced   api.Reason = "join-replaced"
	OnlyInCouncil  api.Reason = "only-in-council"
)
