package reason

import "msssd/api"

// The faults of files and values that people hand in.
const (
	BadBoardFile api.Reason = "bad-board-file"
	BadBundle    api.Reason = "bad-bundle"
	BadConfig    api.Reason = "bad-config" // Fields.Path is the file
	BadDuration  api.Reason = "bad-duration"
)

// The warnings of a .env file: the ways in which other programs read it otherwise.
const (
	EnvExpansion api.Reason = "env-expansion"
	EnvBackslash api.Reason = "env-backslash"
	EnvEscape    api.Reason = "env-escape"
	EnvHash      api.Reason = "env-hash"
	EnvShell     api.Reason = "env-shell"
	EnvComment   api.Reason = "env-comment"
)
