package text

import (
	"fmt"
	"strings"
)

// Listed joins names with commas, and cuts a long list short.
func Listed(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-2], ", "), len(names)-most+2)
	}
	return strings.Join(names, ", ")
}
