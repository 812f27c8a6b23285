package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const bom = "\ufeff"

// Decode returns a file's text as UTF-8 with no byte order mark. It reads UTF-8
// and UTF-16, and leaves line ends alone. Bytes that are invalid in the file's
// encoding are an error that gives their line and none of the text.
func Decode(file []byte) (string, error) {
	if bytes.HasPrefix(file, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(file, []byte("\x00\x00\xfe\xff")) {
		return "", errors.New("the text is in UTF-32: save it as UTF-8")
	}
	s, encoding := transcode(file)
	line := 0
	for content := range strings.Lines(s) {
		line++
		if !utf8.ValidString(content) {
			return "", fmt.Errorf("line %d: not valid %s: save the file as UTF-8", line, encoding)
		}
	}
	return s, nil
}

// Salvage is Decode for text that a checksum guards: it drops invalid bytes.
func Salvage(file []byte) string {
	s, _ := transcode(file)
	return strings.ToValidUTF8(s, "")
}

// transcode keeps invalid input invalid, so that its callers can find it.
func transcode(file []byte) (s, encoding string) {
	if order := utf16Order(file); order != nil {
		return strings.TrimLeft(fromUTF16(file, order), bom), "UTF-16"
	}
	return strings.TrimLeft(string(file), bom), "UTF-8"
}

// utf16Order returns nil unless the file is plainly UTF-16: it has a byte order
// mark, or most of its byte pairs are a zero and another byte, in one order.
func utf16Order(file []byte) binary.ByteOrder {
	var little, big int
	for i := 0; i+1 < len(file); i += 2 {
		switch first, second := file[i], file[i+1]; {
		case i == 0 && first == 0xff && second == 0xfe:
			return binary.LittleEndian
		case i == 0 && first == 0xfe && second == 0xff:
			return binary.BigEndian
		case first != 0 && second == 0:
			little++
		case first == 0 && second != 0:
			big++
		}
	}
	switch half := len(file) / 4; {
	case little > half:
		return binary.LittleEndian
	case big > half:
		return binary.BigEndian
	}
	return nil
}

// fromUTF16 does what x/text's decoder does not: it tells a broken surrogate
// from a U+FFFD that the writer meant.
func fromUTF16(file []byte, order binary.ByteOrder) string {
	const invalid = 0xff
	out := make([]byte, 0, len(file)/2)
	for ; len(file) >= 2; file = file[2:] {
		r := rune(order.Uint16(file))
		if utf16.IsSurrogate(r) && len(file) >= 4 {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(file[2:]))); pair != utf8.RuneError {
				r, file = pair, file[2:]
			}
		}
		if utf16.IsSurrogate(r) {
			out = append(out, invalid)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	if len(file) > 0 {
		out = append(out, invalid)
	}
	return string(out)
}
