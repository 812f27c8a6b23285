package sealed

import (
	"bytes"
	"errors"
	"strings"

	"filippo.io/age/plugin"

	"msssd/crypto/keys"
	"msssd/crypto/seal"
	"msssd/internal/armor"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

const (
	pointerVersion = 1
	pointerPrefix  = "age1" + Name + "1"
	maxPointer     = 8 << 10 // age's limit for a line of a recipients file
)

// Pointer is what an age1msssd1… recipient says. It names a safe and no
// charter, so that it outlives a change of holders.
type Pointer struct {
	Group  [32]byte  `cbor:"group"`
	Safe   [32]byte  `cbor:"safe"`
	Note   string    `cbor:"note"`
	Owners []keys.ID `cbor:"owners"`
}

type versionedPointer struct {
	V uint64 `cbor:"v"`
	Pointer
}

// Label returns the label of a file that is sealed to p under this charter.
func (p Pointer) Label(charter [32]byte) seal.Label {
	return seal.Label{Group: p.Group, Charter: charter, Note: p.Note, Owners: p.Owners}
}

// Encode returns the recipient. The order of the owners does not matter.
func (p Pointer) Encode() (string, error) {
	data, err := p.data()
	if err != nil {
		return "", err
	}
	return plugin.EncodeRecipient(Name, data), nil
}

// data goes by way of a label, whose limits and order of owners a pointer shares.
func (p Pointer) data() ([]byte, error) {
	encoded, err := p.Label([32]byte{}).Encode()
	if err != nil {
		return nil, err
	}
	label, err := seal.ParseLabel(encoded)
	p.Owners = label.Owners
	return codec.Encode(versionedPointer{pointerVersion, p}), err
}

func tidy(recipient string) string { return strings.ToLower(strings.Map(armor.Squeeze, recipient)) }

// IsPointer reports whether s begins as a recipient of a safe does.
func IsPointer(s string) bool { return strings.HasPrefix(tidy(s), pointerPrefix) }

// ParsePointer reads what Encode wrote, in any case and however mail has wrapped
// it. Errors never repeat the text, which may be a secret key given by mistake.
func ParsePointer(recipient string) (Pointer, error) {
	if len(recipient) > maxPointer {
		return Pointer{}, refuse(reason.BadRecipient, "the recipient has %d bytes, and the limit is %d", len(recipient), maxPointer)
	}
	if !IsPointer(recipient) {
		return Pointer{}, refuse(reason.BadRecipient, "this is not the recipient of a safe, which starts with %s", pointerPrefix)
	}
	name, data, err := plugin.ParseRecipient(tidy(recipient))
	if err != nil || name != Name {
		return Pointer{}, refuse(reason.BadRecipient, "the recipient fails its checksum, so characters were changed, lost or added")
	}
	return DecodePointer(data)
}

// DecodePointer reads the data inside a recipient, as age hands it to a plugin.
func DecodePointer(data []byte) (Pointer, error) {
	decoded, err := codec.DecodeVersioned[versionedPointer](data, pointerVersion)
	if _, later := errors.AsType[*codec.VersionError](err); later {
		return Pointer{}, fault.Input.Errorf("the recipient: %w", err)
	}
	var canonical []byte
	if err == nil {
		canonical, err = decoded.data()
	}
	if err == nil && !bytes.Equal(canonical, data) {
		err = codec.ErrNotCanonical
	}
	if err != nil {
		return Pointer{}, refuse(reason.BadRecipient, "invalid recipient: %w", err)
	}
	return decoded.Pointer, nil
}
