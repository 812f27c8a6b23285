package bundle

import (
	"fmt"
	"slices"
	"strings"
)

// quoted reads up to the closing quote, from the text after the opening one.
func (r *envReader) quoted(quote byte, line string) (written, error) {
	start := r.line
	var raw, value strings.Builder
	for more := true; more; line, more = r.next() {
		for i := 0; i < len(line); {
			if line[i] == quote {
				after := line[i+1:]
				w := written{quote: quote, raw: raw.String(), value: value.String(), doubtfulComment: strings.HasPrefix(after, "#")}
				return w, r.checkClose(start, w, after)
			}
			spelling, meaning := line[i:i+1], line[i:i+1]
			if line[i] == '\\' && quote == '\'' {
				spelling, meaning = singleEscape(line[i:], raw.Len() != value.Len())
			} else if line[i] == '\\' {
				if spelling, meaning = doubleEscape(line[i:]); meaning == "" {
					return written{}, errorAt(r.line, openSince(start, r.line)+`in double quotes a backslash may only precede n, r, t, $, " or \: `+
						`write \\ if it belongs to the value, or else remove it`)
				}
			}
			raw.WriteString(spelling)
			value.WriteString(meaning)
			i += len(spelling)
		}
		raw.WriteByte('\n')
		value.WriteByte('\n')
	}
	return written{}, errorAt(start, "the quote that opens here is never closed")
}

// singleEscape reads the backslash that starts s. Before a quote that can end
// the value, as in 'pass\', it is text, unless the value has escaped a quote before.
func singleEscape(s string, escapedBefore bool) (spelling, meaning string) {
	if after, found := strings.CutPrefix(s, `\'`); found && (escapedBefore || !endsLine(after)) {
		return `\'`, `'`
	} else if strings.HasPrefix(s, `\\`) {
		return `\\`, `\\` // so that the second escapes nothing
	}
	return `\`, `\`
}

// doubleEscape reads the backslash that starts s. An unknown escape has no meaning.
func doubleEscape(s string) (spelling, meaning string) {
	const escapes, meanings = `nrt$"\`, "\n\r\t$\"\\"
	if len(s) > 1 {
		if i := strings.IndexByte(escapes, s[1]); i >= 0 {
			return s[:2], meanings[i : i+1]
		}
	}
	return "", ""
}

// endsLine reports whether only blanks follow, or blanks and then a comment.
func endsLine(after string) bool {
	trailing := strings.TrimLeft(after, blank)
	return trailing == "" || trailing[0] == '#' && trailing != after
}

// checkClose looks at the text on both sides of a closing quote. A forgotten
// quote pairs up with the next one in the file, and would swallow the lines between.
func (r *envReader) checkClose(start int, w written, after string) error {
	// In "pa"#ss" the first quote to close is more likely part of the value.
	clean := endsLine(after) || w.doubtfulComment && strings.IndexByte(after, w.quote) < 0
	if start == r.line {
		if !clean {
			return errorAt(start, "text follows the closing quote: quote the whole value, with the kind of quote that it does not hold")
		}
		return nil
	}
	// A quote on a line of its own can hardly be there by accident.
	lines := strings.Split(w.raw, "\n")[1:]
	last := strings.TrimLeft(lines[len(lines)-1], blank)
	opensNext := w.doubtfulComment && assignment().MatchString(last)
	if !clean || opensNext || last != "" && (last[0] == '#' || slices.ContainsFunc(lines, isAssignment)) {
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
