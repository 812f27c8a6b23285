package bundle

import (
	"slices"
	"strings"

	"msssd/internal/text"
)

// sourceOf returns a file's text, with every line ending in a line feed alone.
func sourceOf(file []byte) (string, error) {
	source, err := text.Decode(marked(file))
	if err != nil {
		return "", badBundle("%w", err)
	}
	if !strings.Contains(source, "\n") {
		source = strings.ReplaceAll(source, "\r", "\n")
	}
	source = strings.ReplaceAll(source, "\r\n", "\n")
	if at := strings.IndexByte(source, 0); at >= 0 {
		return "", errorAt(lineOf(source, at), "a NUL byte, so this is a binary file or mixes encodings: save it as UTF-8")
	}
	if at := strings.IndexByte(source, '\r'); at >= 0 {
		return "", errorAt(lineOf(source, at), `a carriage return that may or may not end the line: remove it, or write it as \r in a JSON bundle`)
	}
	return source, nil
}

// marked gives a byte order mark to UTF-16 that lacks one. A file is taken for
// that if most of its byte pairs are a zero and another byte, in one order.
func marked(file []byte) []byte {
	const littleMark, bigMark = "\xff\xfe", "\xfe\xff"
	var little, big int
	for i := 0; i+1 < len(file); i += 2 {
		switch pair := string(file[i : i+2]); {
		case i == 0 && (pair == littleMark || pair == bigMark):
			return file
		case pair[0] != 0 && pair[1] == 0:
			little++
		case pair[0] == 0 && pair[1] != 0:
			big++
		}
	}
	switch half := len(file) / 4; {
	case little > half:
		return slices.Concat([]byte(littleMark), file)
	case big > half:
		return slices.Concat([]byte(bigMark), file)
	}
	return file
}
