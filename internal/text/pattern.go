package text

import (
	"regexp"
	"sync"
)

// Pattern compiles a regular expression on first use. Most commands need none,
// and compiling them all would take a good part of a command's time.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
