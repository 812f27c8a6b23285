package store

import (
	"bytes"
	"fmt"

	bolt "go.etcd.io/bbolt"

	"msssd/internal/codec"
)

const settingsKey = "settings"

// Settings is what a node remembers beside its records.
type Settings struct {
	Pins        [][32]byte `cbor:"pins"`
	Unsynced    bool       `cbor:"unsynced"`
	PeerRecords [][]byte   `cbor:"peers"`
}

func encodeSettings(s Settings) ([]byte, error) {
	raw := codec.Encode(s)
	if len(s.Pins) > codec.MaxItems || len(s.PeerRecords) > codec.MaxItems || len(raw) > maxValue/2 {
		return nil, fmt.Errorf("%d pins and %d peer records are too many to store", len(s.Pins), len(s.PeerRecords))
	}
	return raw, nil
}

func decodeSettings(raw []byte) (Settings, error) {
	s, err := codec.DecodeTrusted[Settings](raw)
	// Empty lists come back as they are in the zero Settings.
	if len(s.Pins) == 0 {
		s.Pins = nil
	}
	if len(s.PeerRecords) == 0 {
		s.PeerRecords = nil
	}
	return s, err
}

// Settings returns a copy of the settings.
func (b *Board) Settings() (Settings, error) {
	b.settingsMu.Lock()
	defer b.settingsMu.Unlock()
	return decodeSettings(b.settings)
}

// UpdateSettings applies change and stores the result, if it differs. Changes
// run one at a time, so change must not read or update the settings itself.
func (b *Board) UpdateSettings(change func(*Settings)) error {
	b.settingsMu.Lock()
	defer b.settingsMu.Unlock()
	s, err := decodeSettings(b.settings)
	if err != nil {
		return err
	}
	change(&s)
	raw, err := encodeSettings(s)
	if err != nil || bytes.Equal(raw, b.settings) {
		return err
	}
	if !b.file.readOnly {
		if err := b.file.update(func(tx *bolt.Tx) error { return putMeta(tx, settingsKey, raw) }); err != nil {
			return err
		}
	}
	b.settings = raw
	return nil
}
