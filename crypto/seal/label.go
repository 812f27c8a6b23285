package seal

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
)

// The limits of a label.
const (
	MaxNote   = 256 // bytes
	MaxOwners = 16

	maxLabelSize = 1024 // above the largest valid label
)

// Label says what a file is and under which terms it opens. Another label
// yields other shadows. Anyone can write any label: escape the note to show it.
type Label struct {
	Group   [32]byte  `cbor:"group"`
	Charter [32]byte  `cbor:"charter"`
	Note    string    `cbor:"note"`
	Owners  []keys.ID `cbor:"owners"`
}

// Encode returns the label's one encoding, in which the owners ascend and none
// stands twice, whatever their order in l.
func (l Label) Encode() ([]byte, error) {
	l.Owners = slices.Compact(slices.SortedFunc(slices.Values(l.Owners), func(a, b keys.ID) int { return bytes.Compare(a[:], b[:]) }))
	switch {
	case len(l.Note) > MaxNote:
		return nil, fault.Input.Errorf("a note has at most %d bytes, not %d", MaxNote, len(l.Note))
	case !utf8.ValidString(l.Note):
		return nil, fault.Input.Errorf("the note is not UTF-8 text")
	case len(l.Owners) > MaxOwners:
		return nil, fault.Input.Errorf("a file has at most %d owners, not %d", MaxOwners, len(l.Owners))
	}
	return codec.Encode(l), nil
}

// ParseLabel reads what Encode wrote, and no other encoding.
func ParseLabel(raw []byte) (Label, error) {
	if len(raw) > maxLabelSize {
		return Label{}, fault.Input.Errorf("invalid label: %d bytes, and the limit is %d", len(raw), maxLabelSize)
	}
	label, err := codec.Decode[Label](raw)
	var canonical []byte
	if err == nil {
		canonical, err = label.Encode()
	}
	if err != nil {
		return Label{}, fault.Input.Errorf("invalid label: %w", err)
	}
	if !bytes.Equal(canonical, raw) {
		return Label{}, fault.Input.Errorf("invalid label: its owners do not ascend")
	}
	return label, nil
}
