package bundle

import (
	"fmt"
	"strings"

	"msssd/api"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
	"msssd/internal/text"
)

// builder holds the rules that bind a bundle whatever its syntax.
type builder struct {
	contents
	lines []int // of each entry
}

func (b *builder) add(line int, key, value string) error {
	switch first, repeated := b.index[key]; {
	case key == "" || len(key) > maxKey || text.Escape(key) != key:
		return errorAt(line, fmt.Sprintf("a key has 1 to %d bytes, and no control or invisible character", maxKey))
	case repeated:
		return errorAt(line, fmt.Sprintf("the key %q repeats line %d: keep one of them", key, b.lines[first]))
	case len(b.entries) == codec.MaxItems:
		return errorAt(line, fmt.Sprintf("a bundle holds at most %d values: split it", codec.MaxItems))
	}
	if b.index == nil {
		b.index = map[string]int{}
	}
	b.index[key] = len(b.entries)
	b.entries = append(b.entries, entry{Key: key, Value: value})
	b.lines = append(b.lines, line)
	return nil
}

func (b *builder) finish() (Bundle, error) {
	if len(b.entries) == 0 {
		return Bundle{}, badBundle("the bundle has no values: write KEY=VALUE lines or a JSON object")
	}
	return Bundle{func() *contents { return &b.contents }}, nil
}

func badBundle(format string, args ...any) error {
	return fault.Input.Because(reason.BadBundle, api.Fields{}, format, args...)
}

func errorAt(line int, problem string) error {
	return badBundle("line %d: %s", line, problem)
}

func lineOf(source string, offset int) int { return 1 + strings.Count(source[:offset], "\n") }
