package bundle

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"msssd/internal/text"
)

const (
	blank       = " \t"
	quoteHint   = "put the value in single quotes"
	base64Doubt = "this looks like the end of base64 text that began on an earlier line: " + quoteHint
)

var (
	assignment     = text.Pattern(`^(?:export[ \t]+)?([A-Za-z0-9_][A-Za-z0-9_.-]*)[ \t]*=`)
	commentMarker  = text.Pattern(`[ \t]#`)
	secondVariable = text.Pattern(`[ \t][A-Z_][A-Z0-9_]*=`)
	// encoderWidths are the lengths at which programs wrap base64.
	encoderWidths = []int{60, 64, 76}
)

// envReader hands out a file's lines and counts them.
type envReader struct {
	rest              string
	line              int
	previous, current string
}

func (r *envReader) next() (string, bool) {
	if r.rest == "" {
		return "", false
	}
	r.previous = r.current
	r.current, r.rest, _ = strings.Cut(r.rest, "\n")
	r.line++
	return r.current, true
}

// endsBase64 reports whether this line may be the end of a value that an encoder
// wrapped. With one byte of padding, that reads as an empty variable.
func (r *envReader) endsBase64() bool {
	const (
		hex    = "0123456789abcdef"
		base64 = hex + "ghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ+/-_"
	)
	previous := strings.TrimSpace(r.previous)
	key := assignment().FindString(previous)
	head := strings.TrimSpace(previous[len(key):])
	tail, padded := strings.CutSuffix(strings.TrimSpace(r.current), "=")
	isVariable := strings.Contains(tail, "_") && tail == strings.ToUpper(tail)
	return key != "" && padded && len(tail)%4 == 3 && !isVariable && slices.Contains(encoderWidths, len(head)) &&
		strings.Trim(head+tail, base64) == "" && strings.Trim(strings.ToLower(head), hex) != ""
}

func parseEnv(source string, b *builder) error {
	r := &envReader{rest: source}
	for line, ok := r.next(); ok; line, ok = r.next() {
		line = strings.TrimLeftFunc(line, unicode.IsSpace)
		if line == "" || line[0] == '#' {
			continue
		}
		start := r.line
		match := assignment().FindStringSubmatch(line)
		if match == nil && len(b.entries) == 0 && strings.Contains("\n"+line+"\n"+r.rest, "\n{") {
			return errorAt(start, "text comes before the JSON object: remove it, as JSON has no comments")
		}
		if match == nil {
			return errorAt(start, "expected KEY=VALUE, with a key of letters, digits, '_', '.' and '-'; a value of several lines needs quotes")
		}
		if r.endsBase64() {
			return errorAt(start, base64Doubt)
		}
		value, err := r.value(line[len(match[0]):])
		if err != nil {
			return err
		}
		if err := b.add(start, match[1], value); err != nil {
			return err
		}
	}
	return nil
}

// value reads the value that starts with the text after an equals sign.
func (r *envReader) value(after string) (string, error) {
	if trimmed := strings.TrimLeft(after, blank); strings.IndexAny(trimmed, `"'`) == 0 {
		return r.quoted(trimmed[0], trimmed[1:])
	}
	value, comment := after, ""
	if at := commentMarker().FindStringIndex(after); at != nil {
		value, comment = after[:at[0]], after[at[1]-1:]
	}
	value = strings.Trim(value, blank)
	if doubt := doubtOfBare(value, comment, strings.Fields(r.current)[0] == "export"); doubt != "" {
		return "", errorAt(r.line, doubt)
	}
	return value, nil
}

// doubtOfBare says why an unquoted value may not be what its writer meant.
func doubtOfBare(value, comment string, exported bool) string {
	first, _ := utf8.DecodeRuneInString(value)
	last, _ := utf8.DecodeLastRuneInString(value)
	untabbed := strings.ReplaceAll(value, "\t", "")
	switch {
	case value == "" && comment != "", first == '#' && strings.ContainsAny(value, blank):
		return "the # could start the value or a comment: " + quoteHint + ", also an empty one"
	case strings.IndexFunc(strings.TrimLeft(comment, "#"), isWord) == 0:
		return "the # could be part of the value or start a comment: " + quoteHint + ", or a space after the #"
	case unicode.IsSpace(first), unicode.IsSpace(last), text.Escape(untabbed) != untabbed:
		return "the value holds an invisible character: remove it, or " + quoteHint
	case unicode.Is(unicode.Quotation_Mark, first), first == '`' && last == '`':
		return "the value starts with a curly quote or a backtick, which may be meant as a quote: " + quoteHint
	case last == '\\':
		return "the final backslash could continue the line: " + quoteHint
	case value != "" && strings.Trim(value, "=") == "":
		return base64Doubt
	case secondVariable().MatchString(value), exported && secondVariable().MatchString(strings.ToUpper(value)):
		return "this could be one value or several variables: " + quoteHint + ", or each variable on its own line"
	case splitsQuote(value, comment, `"`), splitsQuote(value, comment, "'"):
		return "the # lies between quotes, and could be part of the value: " + quoteHint
	}
	return ""
}

func splitsQuote(value, comment, quote string) bool {
	return strings.Count(value, quote)%2 == 1 && strings.Contains(comment, quote)
}

func isWord(r rune) bool { return !unicode.IsSpace(r) }

// quoted reads up to the closing quote, from the text after the opening one.
func (r *envReader) quoted(quote byte, line string) (string, error) {
	start := r.line
	var value strings.Builder
	for more := true; more; line, more = r.next() {
		for i := 0; i < len(line); i++ {
			switch {
			case line[i] == quote:
				return value.String(), r.checkClose(start, value.String(), line[i+1:])
			case line[i] == '\\' && quote == '"':
				// Shells and .env libraries disagree on every other escape, \n among them.
				if i++; i == len(line) || line[i] != '"' && line[i] != '\\' {
					return "", errorAt(r.line, openSince(start, r.line)+`in double quotes a backslash may only precede " or \: `+
						"use single quotes to keep it, or break the line for a newline")
				}
			}
			value.WriteByte(line[i])
		}
		value.WriteByte('\n')
	}
	return "", errorAt(start, "the quote that opens here is never closed")
}

// checkClose looks at the text on both sides of a closing quote. A forgotten
// quote pairs up with the next one in the file, and would swallow the lines between.
func (r *envReader) checkClose(start int, value, after string) error {
	trailing := strings.TrimLeft(after, blank)
	clean := trailing == "" || trailing[0] == '#' && trailing != after
	if start == r.line {
		if !clean {
			return errorAt(start, "text follows the closing quote: quote the whole value, with the kind of quote that it does not hold")
		}
		return nil
	}
	// A quote on a line of its own can hardly be there by accident.
	lines := strings.Split(value, "\n")[1:]
	last := strings.TrimLeft(lines[len(lines)-1], blank)
	if !clean || last != "" && (last[0] == '#' || slices.ContainsFunc(lines, isAssignment)) {
		return errorAt(start, fmt.Sprintf("the quote that opens here seems not to be closed: it runs into line %d. "+
			"If that is meant, write the bundle as JSON", r.line))
	}
	return nil
}

// isAssignment passes over a line that only ends in equals signs, as base64 does.
func isAssignment(line string) bool {
	line = strings.TrimLeft(line, blank)
	key := assignment().FindString(line)
	return key != "" && strings.Trim(line[len(key):], "=") != ""
}

func openSince(start, line int) string {
	if start == line {
		return ""
	}
	return fmt.Sprintf("a quote is open since line %d, and ", start)
}
