package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// webRow words the problems of the approvers' page.
func webRow(r api.Reason) row {
	switch r {
	case reason.PageOff:
		return row{next: "; give [web] a listen and a url there and restart the daemon, or use `msssd web open` at this machine"}
	case reason.NoSuchPasskey:
		return row{next: "; `msssd web passkeys` lists them"}
	case reason.PasskeyNameTaken:
		return row{next: "; give another --name, or first run `msssd web remove`"}
	case reason.TooManyPasskeys:
		return row{next: "; remove one with `msssd web remove`"}
	case reason.BadPasskeysFile:
		return row{next: "; remove the file, and make each passkey again with `msssd web invite`"}
	}
	return row{}
}
