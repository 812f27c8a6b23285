package board

import (
	"cmp"
	"strings"
)

// Compare orders entries by height and then CID, so parents come first.
func (e *Entry) Compare(other *Entry) int {
	if e.Height != other.Height {
		return cmp.Compare(e.Height, other.Height)
	}
	return e.CID.Compare(other.CID)
}

func (e *Entry) nodes() []Node { return e.kind().nodes(e) }

// Describe says in a line what a record of this board does. Text that the
// dealer chose is escaped.
func (b *Board) Describe(e *Entry) string {
	if b.IsVoid(e.CID) {
		return "VOID: " + b.WithVoid().Describe(e)
	}
	return strings.Join(e.kind().describe(b, e), ", ")
}
