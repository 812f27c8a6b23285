package health

import "strings"

// BadSharePrefix begins each of Status.Warnings that is about a share that fails its check.
const BadSharePrefix = "BAD SHARE: "

// IsBadShare reports whether one of Status.Warnings is about such a share.
func IsBadShare(warning string) bool { return strings.HasPrefix(warning, BadSharePrefix) }
