package quorum

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"msssd/internal/fault"
	"msssd/internal/text"
)

// SyntaxError is a fault at one place in the text of a quorum.
type SyntaxError struct {
	Line, Column int // from 1; a column is a character
	Err          error

	before, after string // the line, cut at the place
}

func errorAt(source string, at int, cause error) error {
	before := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(source[:at])
	line := 1 + strings.Count(before, "\n")
	before = before[strings.LastIndexByte(before, '\n')+1:]
	after := source[at:]
	if end := strings.IndexAny(after, "\r\n"); end >= 0 {
		after = after[:end]
	}
	return fault.Input.Wrap(&SyntaxError{line, 1 + utf8.RuneCountInString(before), cause, before, after})
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("the quorum, line %d, column %d: %v", e.Line, e.Column, e.Err)
}

func (e *SyntaxError) Unwrap() error { return e.Err }

// Excerpt returns two lines that are safe to print, with no final line feed: the
// text around the place, and a caret under it.
func (e *SyntaxError) Excerpt() string {
	const reach = 48 // characters on each side
	before, after := []rune(e.before), []rune(e.after)
	if len(before) > reach {
		before = append([]rune("..."), before[len(before)-reach:]...)
	}
	if len(after) > reach {
		after = append(after[:reach], []rune("...")...)
	}
	left := printable(before)
	return left + printable(after) + "\n" + strings.Repeat(" ", utf8.RuneCountInString(left)) + "^"
}

// printable keeps the caret in line: a tab becomes one space.
func printable(line []rune) string {
	return text.Escape(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return ' '
		}
		return r
	}, string(line)))
}

// WithExcerpt shows the place of a mistake under its sentence.
func WithExcerpt(err error) error {
	if syntax, ok := errors.AsType[*SyntaxError](err); ok {
		return fmt.Errorf("%w\n%s", err, syntax.Excerpt())
	}
	return err
}
