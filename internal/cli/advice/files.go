package advice

import (
	"msssd/api"
	"msssd/internal/reason"
)

// fileRow words the problems of files that people hand in.
func fileRow(r api.Reason) row {
	if r == reason.BadBoardFile {
		return row{next: ". Make a new one with `msssd board export FILE`, and copy it as binary data"}
	}
	return row{}
}
