package home

import (
	"fmt"
	"strconv"
	"strings"

	"msssd/internal/codec"
	"msssd/internal/text"
)

const formatVersion = 1

// labelled is the form of a home's text files: "msssd KIND v1", then the value.
func labelled(kind, value string) []byte {
	return fmt.Appendf(nil, "msssd %s v%d\n%s\n", kind, formatVersion, value)
}

// parseLabelled returns the value, however an editor saved the file. Its
// errors repeat none of the text.
func parseLabelled(kind string, raw []byte) (string, error) {
	content, err := text.Decode(raw)
	if err != nil {
		return "", err
	}
	if words := strings.Fields(content); len(words) >= 3 && words[0] == "msssd" && words[1] == kind {
		digits, ok := strings.CutPrefix(words[2], "v")
		if version, err := strconv.ParseUint(digits, 10, 32); ok && err == nil {
			if version != formatVersion {
				return "", &codec.VersionError{Got: version, Want: formatVersion}
			}
			return strings.Join(words[3:], " "), nil
		}
	}
	return "", fmt.Errorf("it does not start with the line \"msssd %s v%d\"", kind, formatVersion)
}
