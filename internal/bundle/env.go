package bundle

import (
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
	backtick       = text.Pattern("(?:^|[^\\\\])`")
	// encoderWidths are the lengths at which programs wrap base64.
	encoderWidths = []int{60, 64, 76}
)

// written is a value, and how its file spells it.
type written struct {
	quote      byte // or 0
	raw, value string
	// doubtfulComment says that a comment follows which may have been meant as part of the value.
	doubtfulComment bool
}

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
	r, noted := &envReader{rest: source}, warnings{}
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
		w, err := r.value(line[len(match[0]):])
		if err != nil {
			return err
		}
		if err := b.add(start, match[1], w.value); err != nil {
			return err
		}
		noted.note(start, match[1], w)
	}
	b.warnings = noted.list()
	return nil
}

// value reads the value that starts with the text after an equals sign.
func (r *envReader) value(after string) (written, error) {
	if trimmed := strings.TrimLeft(after, blank); strings.IndexAny(trimmed, `"'`) == 0 {
		return r.quoted(trimmed[0], trimmed[1:])
	}
	if r.spansBackticks(after) {
		return written{}, errorAt(r.line, "the backtick may open a value of several lines, which only some programs read: "+quoteHint)
	}
	value, comment := after, ""
	if at := commentMarker().FindStringIndex(after); at != nil {
		value, comment = after[:at[0]], after[at[1]-1:]
	}
	value = strings.Trim(value, blank)
	if doubt := doubtOfBare(value, comment, strings.Fields(r.current)[0] == "export"); doubt != "" {
		return written{}, errorAt(r.line, doubt)
	}
	return written{raw: value, value: value, doubtfulComment: comment != ""}, nil
}

// doubtOfBare says why an unquoted value may not be what its writer meant.
func doubtOfBare(value, comment string, exported bool) string {
	first, _ := utf8.DecodeRuneInString(value)
	last, _ := utf8.DecodeLastRuneInString(value)
	untabbed := strings.ReplaceAll(value, "\t", "")
	switch {
	case value == "" && comment != "", first == '#' && strings.ContainsAny(value, blank):
		return "the # could start the value or a comment: " + quoteHint + ", also an empty one"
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
	case splitsQuote(value, comment, `"`), splitsQuote(value, comment, "'"), startsWithWord(comment) && splitsQuote(value, comment, "`"):
		return "the # lies between quotes, and could be part of the value: " + quoteHint
	}
	return ""
}

func splitsQuote(value, comment, quote string) bool {
	return strings.Count(value, quote)%2 == 1 && strings.Contains(comment, quote)
}

func startsWithWord(comment string) bool {
	return strings.IndexFunc(strings.TrimLeft(comment, "#"), func(r rune) bool { return !unicode.IsSpace(r) }) == 0
}

// spansBackticks reports whether Node's library would read a value of several
// lines from the text after an equals sign, where the others see more keys.
func (r *envReader) spansBackticks(after string) bool {
	inside, opened := strings.CutPrefix(strings.TrimLeft(after, blank), "`")
	if !opened || backtick().MatchString(inside) {
		return false
	}
	at := backtick().FindStringIndex(r.rest)
	if at == nil {
		return false
	}
	trailing, _, _ := strings.Cut(r.rest[at[1]:], "\n")
	return endsLine(" " + trailing)
}
