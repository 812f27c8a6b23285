package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// fileRow words the problems of files that people hand in.
func fileRow(r api.Reason) row {
	switch r {
	case reason.BadBoardFile:
		return row{next: ". Make a new one with `msssd board export FILE`, and copy it as binary data"}
	case reason.EnvExpansion, reason.EnvBackslash, reason.EnvEscape, reason.EnvHash, reason.EnvShell, reason.EnvComment:
		return row{next: ". If that is not meant, write the bundle as JSON, which is exact"}
	}
	return row{}
}
