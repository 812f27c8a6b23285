// Package texttest saves text in the ways that editors do, for tests of parsers.
package texttest

import (
	"encoding/binary"
	"unicode/utf16"
)

// Encodings returns s, by name, in UTF-8 with and without a byte order mark, and
// in both orders of UTF-16 with one.
func Encodings(s string) map[string][]byte {
	const bom = "\ufeff"
	return map[string][]byte{
		"UTF-8":             []byte(s),
		"UTF-8 with BOM":    []byte(bom + s),
		"UTF-16LE with BOM": toUTF16(bom+s, binary.LittleEndian),
		"UTF-16BE with BOM": toUTF16(bom+s, binary.BigEndian),
	}
}

// BundleEncodings adds UTF-16 without the mark, which only a bundle may be in.
func BundleEncodings(s string) map[string][]byte {
	files := Encodings(s)
	files["UTF-16LE"], files["UTF-16BE"] = toUTF16(s, binary.LittleEndian), toUTF16(s, binary.BigEndian)
	return files
}

func toUTF16(s string, order binary.AppendByteOrder) []byte {
	var file []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		file = order.AppendUint16(file, unit)
	}
	return file
}
