package text

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

const (
	bom         = "\ufeff"
	replacement = string(utf8.RuneError)
)

// Decode returns a file's text as UTF-8 with no byte order mark. It reads UTF-8,
// and UTF-16 that has the mark, and leaves line ends alone. Bytes that are invalid
// in the file's encoding are an error that gives their line and none of the text.
func Decode(file []byte) (string, error) {
	raw := string(file)
	if strings.HasPrefix(raw, "\xff\xfe\x00\x00") || strings.HasPrefix(raw, "\x00\x00\xfe\xff") {
		return "", errors.New("the text is in UTF-32: save it as UTF-8")
	}
	form, name := declared(raw)
	s, _ := form.NewDecoder().String(raw) // it replaces what is invalid, and never fails
	if strings.Contains(s, replacement) {
		// A secret must not change unnoticed. A U+FFFD that the writer meant encodes to the same bytes again.
		encoder, number := form.NewEncoder(), 0
		for line := range strings.Lines(s) {
			number++
			again, _ := encoder.String(line)
			var same bool
			if raw, same = strings.CutPrefix(raw, again); !same {
				return "", fmt.Errorf("line %d: not valid %s: save the file as UTF-8", number, name)
			}
		}
	}
	return strings.TrimLeft(s, bom), nil
}

// Salvage is Decode for text that a checksum guards: it drops invalid bytes, and U+FFFD.
func Salvage(file []byte) string {
	form, _ := declared(string(file))
	s, _ := form.NewDecoder().String(string(file))
	return strings.TrimLeft(strings.ReplaceAll(s, replacement, ""), bom)
}

// declared returns the encoding that a file's byte order mark names.
func declared(file string) (form encoding.Encoding, name string) {
	switch {
	case strings.HasPrefix(file, "\xff\xfe"):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "UTF-16"
	case strings.HasPrefix(file, "\xfe\xff"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16"
	}
	return unicode.UTF8, "UTF-8"
}
