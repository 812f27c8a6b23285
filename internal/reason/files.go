package reason

import "msssd/api"

// The faults of files and values that people hand in.
const (
	BadBoardFile api.Reason = "bad-board-file"
	BadBundle    api.Reason = "bad-bundle"
	BadConfig    api.Reason = "bad-config" // Fields.Path is the file
	BadDuration  api.Reason = "bad-duration"
)
