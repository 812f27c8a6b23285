package credentials

import (
	"errors"
	"fmt"

	"msssd/internal/text"
)

// A caller is who a peer's socket name says it is: a unit that wants the
// credential id, or a volume. The name is a claim, which any process can make.
type caller struct{ unit, id, volume string }

// systemd writes 64 random bits in hex, with no padding.
var callerName = text.Pattern(`^\x00[0-9a-f]{1,16}/(?:unit/([^/\x00]+)/([^/\x00]+)|cryptsetup/([^/\x00]+))$`)

// parseCaller refuses cryptsetup-tpm2 and its like too: they want a token's
// sealed blob or salt, and must not get the volume's key.
func parseCaller(address string) (caller, error) {
	if address == "" {
		return caller{}, errors.New("its socket has no name, so it is neither LoadCredential= nor crypttab")
	}
	m := callerName().FindStringSubmatch(address)
	if m == nil {
		return caller{}, fmt.Errorf(`its socket's name %q is neither \0RANDOM/unit/UNIT/ID nor \0RANDOM/cryptsetup/VOLUME`, address)
	}
	return caller{unit: m[1], id: m[2], volume: m[3]}, nil
}

func (c caller) String() string {
	if c.volume != "" {
		return fmt.Sprintf("the key of volume %q", c.volume)
	}
	return fmt.Sprintf("credential %q of unit %q", c.id, c.unit)
}
