package home

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"msssd/internal/codec"
)

// Secrets is a folder of small secret files. They stay out of the databases,
// where deleted bytes linger in free pages.
type Secrets struct{ dir string }

// ShareSeeds holds a dealer's share seeds, until it forgets them.
func (h Home) ShareSeeds() Secrets { return Secrets{h.path("share-seeds")} }

// ReplyKeys holds a requester's keys for its waiting rounds.
func (h Home) ReplyKeys() Secrets { return Secrets{h.path("reply-keys")} }

// OfflineRounds marks, by an empty file each, the rounds whose request went out by hand.
func (h Home) OfflineRounds() Secrets { return Secrets{h.path("offline-rounds")} }

type secretFile struct {
	V    uint64   `cbor:"v"`
	Sum  [32]byte `cbor:"sum"`
	Data []byte   `cbor:"data"`
}

// encodeSecret ties data to its name: a share seed under another epoch's name
// would deal stages that nobody can open.
func encodeSecret(name string, data []byte) []byte {
	return codec.Encode(secretFile{formatVersion, sha256.Sum256(append([]byte(name+"\n"), data...)), data})
}

func decodeSecret(name string, raw []byte) ([]byte, error) {
	file, err := codec.DecodeVersioned[secretFile](raw, formatVersion)
	if _, ok := errors.AsType[*codec.VersionError](err); ok {
		return nil, err
	} else if err != nil || !bytes.Equal(raw, encodeSecret(name, file.Data)) {
		return nil, errors.New("it is damaged or was renamed")
	}
	return file.Data, nil
}

func (s Secrets) path(name string) (string, error) {
	if !isPlainName(name) {
		return "", fmt.Errorf("%.100q cannot name a secret file", name)
	}
	return filepath.Join(s.dir, name), nil
}

// Put stores data durably. A name is up to 128 letters, digits, dots, dashes
// and underscores, and does not start with a dot.
func (s Secrets) Put(name string, data []byte) error {
	path, err := s.path(name)
	if err != nil {
		return err
	}
	raw := encodeSecret(name, data)
	defer clear(raw)
	if len(raw) > maxSmallFile {
		return fmt.Errorf("cannot write %s: it would be over the limit of %d MiB", path, maxSmallFile>>20)
	} else if err := makeDir(s.dir); err != nil {
		return err
	}
	return WriteFile(path, raw)
}

// Get returns what Put stored.
func (s Secrets) Get(name string) (data []byte, found bool, err error) {
	path, err := s.path(name)
	if err != nil {
		return nil, false, err
	}
	// Erase follows no link, so a secret behind one could never be forgotten.
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return nil, false, fmt.Errorf("%s is not a regular file: put the file itself there", path)
	}
	raw, err := readSmall(path, true)
	defer clear(raw)
	// Zeros are what a crash in the middle of Erase leaves.
	if isAbsent(err) || len(raw) > 0 && bytes.Count(raw, []byte{0}) == len(raw) {
		return nil, false, nil
	} else if err != nil {
		return nil, false, err
	}
	if data, err = decodeSecret(name, raw); err != nil {
		return nil, false, fmt.Errorf("%s: %w", path, err)
	}
	return data, true, nil
}

// Names lists the files, sorted. Get does not find one whose erasure a crash cut short.
func (s Secrets) Names() ([]string, error) {
	entries, err := os.ReadDir(s.dir)
	if isAbsent(err) {
		return nil, nil
	}
	var names []string
	for _, entry := range entries {
		if isPlainName(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

// Erase overwrites and removes files, durably. A missing one is no error.
func (s Secrets) Erase(names ...string) error {
	wanted := map[string]bool{}
	for _, name := range names {
		if _, err := s.path(name); err != nil {
			return err
		}
		wanted[name] = true
	}
	return eraseMatching(s.dir, func(found string) bool {
		return wanted[found] || !isPlainName(found) && slices.ContainsFunc(names, func(name string) bool { return isLeftover(found, name) })
	})
}

// EraseAll erases every file, and whatever a crash left half written.
func (s Secrets) EraseAll() error {
	return eraseMatching(s.dir, func(string) bool { return true })
}
