// Package sealed reads and writes sealed files: age files with a msssd stanza.
// It knows nothing of nodes or boards. The caller finds the charter that a
// stanza names, and gathers the shadows that give the file key.
// docs/sealing.md defines the encodings.
package sealed

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"filippo.io/age"

	"msssd/api"
	"msssd/crypto/seal"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Name is the type of the stanza, and the name of the age plugin.
const Name = "msssd"

// Stanza is a file key, sealed to one charter of a safe. Anyone can write one,
// so the caller must check that the label's charter belongs to that safe.
type Stanza struct {
	Safe  [32]byte
	Label seal.Label // Body.Label, parsed
	Body  *seal.Stanza
}

// Age returns the stanza as it stands in a file's header.
func (s Stanza) Age() *age.Stanza {
	return &age.Stanza{Type: Name, Args: []string{hex.EncodeToString(s.Safe[:])}, Body: s.Body.Bytes()}
}

// ParseStanza reverses [Stanza.Age].
func ParseStanza(s *age.Stanza) (Stanza, error) {
	if s.Type != Name {
		return Stanza{}, foreign([]string{s.Type})
	}
	// The body comes first, as it holds the version.
	body, err := seal.ParseStanza(s.Body)
	if errors.Is(err, seal.ErrDamaged) {
		return Stanza{}, fault.Input.Because(reason.DamagedFile, api.Fields{}, "%w", err)
	} else if err != nil {
		return Stanza{}, err
	}
	label, err := seal.ParseLabel(body.Label)
	if err != nil {
		return Stanza{}, damaged(fault.Input, "%w", err)
	}
	if len(s.Args) == 1 {
		if safe, _ := hex.DecodeString(s.Args[0]); len(safe) == 32 && hex.EncodeToString(safe) == s.Args[0] {
			return Stanza{[32]byte(safe), label, body}, nil
		}
	}
	return Stanza{}, damaged(fault.Input, "its stanza does not name a safe")
}

// Header says who can open a file. Until the file key has passed the header's
// MAC, it is only what the file claims.
type Header struct {
	Stanzas []Stanza
	// Others has the type of each other recipient's stanza, such as mlkem768x25519.
	Others []string
}

// ParseHeader sorts the stanzas of an age header. One malformed msssd stanza
// fails them all, as a header that was edited opens for nobody.
func ParseHeader(stanzas []*age.Stanza) (Header, error) {
	var h Header
	for _, s := range stanzas {
		switch {
		case s.Type == Name:
			stanza, err := ParseStanza(s)
			if err != nil {
				return Header{}, err
			}
			h.Stanzas = append(h.Stanzas, stanza)
		case !strings.HasSuffix(s.Type, "-grease"): // rage adds such a decoy, which is for nobody
			h.Others = append(h.Others, s.Type)
		}
	}
	return h, nil
}

// DescribeOthers words the other recipients in one short line that is safe to print.
func (h Header) DescribeOthers() string { return describe(h.Others) }

func describe(types []string) string {
	const shown = 4
	var words []string
	for _, t := range types[:min(len(types), shown)] {
		switch t {
		case "X25519":
			words = append(words, "an age key")
		case "mlkem768x25519":
			words = append(words, "a post-quantum age key")
		case Name:
			words = append(words, "another safe")
		case "scrypt":
			words = append(words, "a passphrase")
		case "ssh-ed25519", "ssh-rsa":
			words = append(words, "an SSH key")
		default:
			words = append(words, fmt.Sprintf("a recipient of type %+.32q", t))
		}
	}
	if len(types) > shown {
		words = append(words, fmt.Sprintf("%d more", len(types)-shown))
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " and " + words[last]
	}
	return strings.Join(words, "")
}
