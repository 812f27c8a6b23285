package ageplugin

import (
	"errors"
	"strings"

	"filippo.io/age"
	"filippo.io/age/plugin"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/sealed"
	"msssd/internal/text"
	"msssd/protocol/board"
)

// A Key is an identity of this plugin, with the recipient that its file names.
// That of safes is for every recipient of its group.
type Key struct{ recipient, group, identity string }

// ReadKeys returns the keys in an identity file, or in several that were joined
// into one. It passes over identities of other kinds. With an error it still
// returns the keys that it could read. No error quotes a line, which may be a secret.
func ReadKeys(file api.File) ([]Key, error) {
	content, err := text.Decode(file.Data)
	if err != nil {
		return nil, fault.Input.Errorf("%s: %w", file.Name, err)
	}
	var keys []Key
	var first error
	var recipient string
	for i, line := range strings.Split(content, "\n") {
		line = strings.TrimSpace(line)
		if named, ok := strings.CutPrefix(line, "# recipient:"); ok {
			recipient = strings.TrimSpace(named)
		}
		if !strings.HasPrefix(line, "AGE-") {
			continue
		}
		if strings.HasPrefix(line, "AGE-PLUGIN-MSSSD-1") {
			if key, err := newKey(recipient, line); err == nil {
				keys = append(keys, key)
			} else if first == nil {
				first = fault.Input.Errorf("%s, line %d: %w", file.Name, i+1, err)
			}
		}
		recipient = ""
	}
	if first == nil && len(keys) == 0 {
		first = fault.Input.Errorf("%s holds no line that begins with AGE-PLUGIN-MSSSD-1, so it is no identity file of msssd", file.Name)
	}
	return keys, first
}

func newKey(recipient, line string) (Key, error) {
	_, data, err := plugin.ParseIdentity(line)
	if err != nil {
		return Key{}, errors.New("the identity is cut short or changed; copy the file again, without wrapping its lines")
	}
	if s, ok := parseSafeIdentity(data); ok {
		return Key{group: s.Group, identity: s.String()}, nil
	}
	identity, err := tiedPointer(data)
	if err != nil {
		return Key{}, err
	}
	if _, err := age.ParseHybridRecipient(recipient); err != nil {
		return Key{}, errors.New(`no whole "# recipient:" line stands above the identity; copy the file again, with its comments and without wrapping its lines`)
	}
	return Key{recipient: recipient, identity: identity}, nil
}

// KeyFor returns the identity for a recipient, which asks for that key alone.
func KeyFor(keys []Key, recipient string) (identity string, ok bool) {
	safe, notSafe := sealed.ParsePointer(recipient)
	for _, key := range keys {
		if key.group == "" && key.recipient == recipient || notSafe == nil && key.group == board.CID(safe.Group).String() {
			return key.identity, true
		}
	}
	return "", false
}
