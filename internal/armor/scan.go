package armor

import (
	"iter"
	"strings"
	"unicode"

	"msssd/internal/text"
)

// marker matches a marker line in squeezed text. Base64 has no dash, so no body
// can hold one. One dash a side is enough, as editors join runs of them.
var marker = text.Pattern(`-(BEGIN|END)MSSSD([A-Z]{1,32})-`)

type block struct {
	kind, body string
	missing    string // the marker that a partial block lacks
}

// blocks yields every block in a file, whole or partial.
func blocks(file []byte) iter.Seq[block] {
	return func(yield func(block) bool) {
		rest := strings.Map(Squeeze, text.Salvage(file))
		begun := ""
		for {
			at := marker().FindStringSubmatchIndex(rest)
			if at == nil {
				break
			}
			before, isEnd, kind := rest[:at[0]], rest[at[2]:at[3]] == "END", rest[at[4]:at[5]]
			rest = rest[at[1]:]
			closes := isEnd && kind == begun
			if closes && !yield(block{kind: kind, body: strings.Trim(before, "-")}) {
				return
			}
			if !closes && begun != "" && !yield(block{kind: begun, missing: "END"}) {
				return
			}
			if !closes && isEnd && !yield(block{kind: kind, missing: "BEGIN"}) {
				return
			}
			if begun = kind; isEnd {
				begun = ""
			}
		}
		if begun != "" {
			yield(block{kind: begun, missing: "END"})
		}
	}
}

// Squeeze drops what mail and chat add: white space, quoting and invisible
// characters. No line survives, so it cannot matter where lines were broken.
func Squeeze(r rune) rune {
	switch {
	case r == '>', r == '|', r == 0, unicode.IsSpace(r):
		return -1
	case r <= unicode.MaxASCII:
		return r
	case unicode.Is(unicode.Cf, r):
		return -1
	case unicode.Is(unicode.Dash, r):
		return '-'
	}
	return r
}
