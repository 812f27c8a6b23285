package luks

import (
	"bytes"
	"encoding/ascii85"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"filippo.io/age"

	"msssd/internal/sealed"
)

// A header has little room, and an age file in base64 would take 2.1 KB for each holder.
// So a token holds only the file's binary parts, in Ascii85, which takes 1.45.
const (
	safeSize    = 32
	macSize     = 32
	payloadSize = 16 + keySize + 16 // age's nonce and tag
	ageColumns  = 64
)

// Two letters that Ascii85 leaves free stand for the two that JSON would escape.
var (
	intoJSON  = strings.NewReplacer(`"`, "v", `\`, "w")
	outOfJSON = strings.NewReplacer("v", `"`, "w", `\`)
)

// pack takes a sealed file with one stanza, whose content is a key.
func pack(file []byte) (string, error) {
	parsed, err := sealed.Read(bytes.NewReader(file))
	if err != nil {
		return "", err
	}
	header, err := age.ExtractHeader(bytes.NewReader(file))
	if err != nil {
		return "", err
	}
	mac, _ := base64.RawStdEncoding.AppendDecode(nil, header[bytes.LastIndexByte(header, ' ')+1:])
	parts := slices.Concat(parsed.Stanzas[0].Safe[:], mac, file[len(header):], parsed.Stanzas[0].Body.Bytes())
	letters := make([]byte, ascii85.MaxEncodedLen(len(parts)))
	packed := intoJSON.Replace(string(letters[:ascii85.Encode(letters, parts)]))
	if again, err := unpack(packed); err != nil || !bytes.Equal(again, file) {
		return "", errors.New("the sealed key has a shape that a token cannot hold")
	}
	return packed, nil
}

// unpack gives the file back, byte for byte. It leaves the checks to whoever reads that.
func unpack(packed string) ([]byte, error) {
	parts := make([]byte, 4*len(packed)+4) // a z stands for four bytes
	n, _, err := ascii85.Decode(parts, []byte(outOfJSON.Replace(packed)), true)
	if err != nil {
		return nil, err
	} else if n < safeSize+macSize+payloadSize {
		return nil, errors.New("its sealed key is cut short")
	}
	safe, parts := parts[:safeSize], parts[safeSize:n]
	mac, parts := parts[:macSize], parts[macSize:]
	payload, body := parts[:payloadSize], base64.RawStdEncoding.EncodeToString(parts[payloadSize:])

	file := fmt.Appendf(nil, "age-encryption.org/v1\n-> %s %x\n", sealed.Name, safe)
	for ; len(body) >= ageColumns; body = body[ageColumns:] {
		file = append(append(file, body[:ageColumns]...), '\n')
	}
	file = fmt.Appendf(file, "%s\n--- %s\n", body, base64.RawStdEncoding.EncodeToString(mac))
	return append(file, payload...), nil
}
