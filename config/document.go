package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"msssd/internal/text"
)

// document is a file's values, and the first fault found in them.
type document struct {
	source []byte
	values map[string]any
	err    error
}

func readDocument(source []byte) (*document, error) {
	d := &document{source: source}
	err := toml.Unmarshal(source, &d.values)
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		return nil, fmt.Errorf("line %d: not valid TOML: %s", line, explain(source, syntax))
	}
	return d, err
}

// explain names the no-break space or curly quote of pasted text, which go-toml
// reports by its first byte.
func explain(source []byte, syntax *toml.DecodeError) string {
	line, column := syntax.Position()
	if lines := bytes.Split(source, []byte("\n")); line <= len(lines) && column <= len(lines[line-1]) {
		r, _ := utf8.DecodeRune(lines[line-1][column-1:])
		if r > unicode.MaxASCII && unicode.In(r, unicode.White_Space, unicode.Quotation_Mark) {
			return fmt.Sprintf("%U stands where a plain space or a straight quote belongs: type it again", r)
		}
	}
	return strings.TrimPrefix(syntax.Error(), "toml: ")
}

var index = text.Pattern(`\[\d+\]`)

// fail records the first error, against a path such as "policy[1].block[0]".
func (d *document) fail(path string, err error) {
	if d.err != nil || err == nil {
		return
	}
	if path != "" {
		err = fmt.Errorf("%.80s: %w", index().ReplaceAllString(path, ""), err)
	}
	d.err = fmt.Errorf("line %d: %w", lineOf(d.source, path), err)
}
