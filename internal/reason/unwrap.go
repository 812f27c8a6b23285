package reason

import "msssd/api"

// The reasons that rounds about sealed files and proposals give.
const (
	HoldersDepleted   api.Reason = "holders-depleted"
	ChangeSafeToAllow api.Reason = "change-safe-to-allow"
	ProposalUnread    api.Reason = "proposal-unread"
)
