package reason

import "msssd/api"

// The problems of sealing, and of using sealed files.
const (
	NewestUnchecked      api.Reason = "newest-unchecked"
	ExportUnchecked      api.Reason = "export-unchecked"
	ExportUnvouched      api.Reason = "export-unvouched"
	OtherGroupsRecipient api.Reason = "other-groups-recipient"
	NothingToSealWith    api.Reason = "nothing-to-seal-with"
	OwnerOffRoster       api.Reason = "owner-off-roster"
	SealedValueTooLarge  api.Reason = "sealed-value-too-large"
)
