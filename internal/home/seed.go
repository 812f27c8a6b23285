package home

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"msssd/api"
	"msssd/crypto/keys"
	"msssd/internal/codec"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// Exists reports whether the home has a seed. One that this user may not look
// into counts, so that the error to follow is the true one.
func (h Home) Exists() bool {
	_, err := os.Lstat(h.seedPath())
	return !isAbsent(err)
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// Create makes the home. It never overwrites a seed, and keeps a config that
// is already there. An empty passphrase leaves the seed plain.
func (h Home) Create(seed keys.Seed, configTOML []byte, passphrase []byte) error {
	errExists := fault.Input.Because(reason.SeedExists, api.Fields{Path: h.Dir}, "%s already has a seed, which is never overwritten", h.Dir)
	if _, err := os.Lstat(h.seedPath()); err == nil {
		return errExists
	}
	content, err := encodeSeed(seed, passphrase)
	if err != nil {
		return err
	} else if err := h.makePrivate(); err != nil {
		return err
	}
	// The lock file is made now, since the home may be read-only later.
	for path, data := range map[string][]byte{h.ConfigPath(): configTOML, h.daemonLockPath(): nil} {
		if err := writeNew(path, data); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	// The seed comes last: until it is there, Create can run again.
	err = writeNew(h.seedPath(), content)
	if _, statErr := os.Lstat(h.seedPath()); err != nil && statErr == nil && (errors.Is(err, fs.ErrExist) || isAbsent(err)) {
		return errExists
	} else if err != nil {
		return err
	}
	return removeLeftovers(h.seedPath())
}

func (h Home) makePrivate() error {
	if err := makeDir(h.Dir); err != nil {
		return err
	}
	info, err := os.Stat(h.Dir)
	if err != nil {
		return err
	} else if info.Mode()&fs.ModeSticky != 0 {
		return fault.Input.Because(reason.HomeShared, api.Fields{Path: h.Dir}, "%s is shared between users", h.Dir)
	}
	return cannotWrite(h.Dir, os.Chmod(h.Dir, 0o700))
}

// removeLeftovers disposes of seeds that a crash left under a temporary name.
func removeLeftovers(seedPath string) error {
	dir := filepath.Dir(seedPath)
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if path := filepath.Join(dir, entry.Name()); isLeftover(entry.Name(), seedPath) {
			if removeErr := discard(path, func() error { return cmp.Or(os.Remove(path), syncDir(dir)) }); !isAbsent(removeErr) {
				err = errors.Join(err, removeErr)
			}
		}
	}
	return err
}

// discard overwrites the file at path after unlink has taken that name from it.
// A file that has another name is spared: it is the seed itself, or a backup.
func discard(path string, unlink func() error) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && info.Sys().(*syscall.Stat_t).Nlink == 1 {
		_ = os.Chmod(path, 0o600) // its owner may have taken away the right to write
	}
	old, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return unlink()
	}
	defer old.Close()
	if err := unlink(); err != nil {
		return err
	}
	if info, err := old.Stat(); err == nil && info.Sys().(*syscall.Stat_t).Nlink == 0 {
		_ = overwrite(old) // the change stands either way
	}
	return nil
}

func (h Home) readSeedFile(secret bool) ([]byte, error) {
	raw, err := readSmall(h.seedPath(), secret)
	if err != nil && !h.Exists() {
		return nil, h.errNoHome()
	} else if errors.Is(err, fs.ErrPermission) {
		return nil, fault.Because(reason.HomeOfAnotherUser, api.Fields{Path: h.Dir}, "%w", err)
	}
	return raw, err
}

// Protected reports whether the seed needs a passphrase.
func (h Home) Protected() (bool, error) {
	raw, err := h.readSeedFile(false)
	return isProtected(raw), err
}

// Seed reads the seed. It calls passphrase only if the seed is protected.
func (h Home) Seed(passphrase func() ([]byte, error)) (keys.Seed, error) {
	raw, err := h.readSeedFile(true)
	if err = cmp.Or(err, h.checkClosed()); err != nil {
		return keys.Seed{}, err
	}
	if isProtected(raw) {
		if passphrase == nil {
			return keys.Seed{}, errNoPassphrase
		}
		secret, err := passphrase()
		if err != nil {
			return keys.Seed{}, err
		}
		if raw, err = unprotect(raw, secret); errors.Is(err, errWrongPassphrase) {
			return keys.Seed{}, fault.Input.Because(reason.WrongPassphrase, api.Fields{Path: h.seedPath()}, "%w for %s", err, h.seedPath())
		} else if err != nil {
			return keys.Seed{}, h.errBadSeed(err)
		}
	}
	defer clear(raw)
	seed, err := parseSeedFile(raw)
	if err != nil {
		return keys.Seed{}, h.errBadSeed(err)
	}
	return seed, nil
}

func (h Home) errBadSeed(cause error) error {
	if _, ok := errors.AsType[*codec.VersionError](cause); ok {
		return fault.Input.Errorf("%s: %w", h.seedPath(), cause)
	}
	return fault.Input.Because(reason.SeedDamaged, api.Fields{Path: h.seedPath()}, "the seed file %s is damaged: %w", h.seedPath(), cause)
}

func parseSeedFile(raw []byte) (keys.Seed, error) {
	paper, err := parseLabelled("seed", raw)
	if err != nil {
		return keys.Seed{}, err
	}
	return keys.ParseSeed(paper)
}

func encodeSeed(seed keys.Seed, passphrase []byte) ([]byte, error) {
	plain := labelled("seed", seed.Paper())
	if len(passphrase) == 0 {
		return plain, nil
	}
	defer clear(plain)
	return protect(plain, passphrase)
}

// SetPassphrase stores the home's seed, as Seed returned it, under a new
// passphrase, or plain if that is empty.
func (h Home) SetPassphrase(seed keys.Seed, passphrase []byte) error {
	raw, err := h.readSeedFile(false)
	if err != nil {
		return err
	}
	if current, err := parseSeedFile(raw); err == nil && current.Paper() != seed.Paper() {
		return fault.Input.Errorf("%s holds another seed, which is never overwritten", h.seedPath())
	}
	content, err := encodeSeed(seed, passphrase)
	if err != nil {
		return err
	}
	// Replacing a link would leave the old file where it points.
	path, err := filepath.EvalSymlinks(h.seedPath())
	if err != nil {
		return err
	} else if err := removeLeftovers(path); err != nil {
		return err
	}
	return discard(path, func() error { return WriteFile(path, content) })
}
