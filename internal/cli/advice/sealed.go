package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// sealedRow words the problems of sealed files and their recipients.
func sealedRow(r api.Reason) row {
	switch r {
	case reason.NotAgeFile:
		return row{next: ". Give a file that `msssd seal` wrote"}
	case reason.SOPSFile:
		return row{next: ". Open it with `sops decrypt`, and move it to new holders with `sops updatekeys` and `sops rotate`"}
	case reason.ForeignFile:
		return row{next: ". Open it with `age -d` and the identity or passphrase that it was made for"}
	case reason.DamagedFile:
		return row{next: ". Copy it again from where it came, or take it from a backup"}
	case reason.TextAroundArmor:
		return row{next: ". Put the lines from BEGIN to END in a file of their own"}
	case reason.BadRecipient:
		return row{next: ". Copy it whole from `msssd safe recipient NAME`"}
	}
	return row{}
}
