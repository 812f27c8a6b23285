package reason

import "msssd/api"

// The faults of sealed files and their recipients.
const (
	NotAgeFile      api.Reason = "not-age-file"
	SOPSFile        api.Reason = "sops-file"
	ForeignFile     api.Reason = "foreign-file" // an age file that is sealed to no safe
	DamagedFile     api.Reason = "damaged-file"
	TextAroundArmor api.Reason = "text-around-armor"
	BadRecipient    api.Reason = "bad-recipient"
)
