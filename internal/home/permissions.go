package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

func checkPrivate(path string, info fs.FileInfo) error {
	mode, why := info.Mode().Perm(), reason.FileOpen
	if mode&0o077 == 0 || handedOver(path, info) {
		return nil
	} else if info.IsDir() {
		why = reason.DirectoryOpen
	}
	return fault.Input.Because(why, api.Fields{Path: path}, "%s is open to other users (mode %04o)", path, mode)
}

// The config names a command to run, and may be read but not changed by others.
func checkUnwritable(path string, info fs.FileInfo) error {
	if mode := info.Mode().Perm(); mode&0o022 != 0 {
		return fault.Input.Because(reason.OthersCanChange, api.Fields{Path: path}, "other users can change %s (mode %04o)", path, mode)
	}
	return nil
}

func ownerOf(info fs.FileInfo) uint32 { return info.Sys().(*syscall.Stat_t).Uid }

// checkClosed refuses a home in which anyone could replace the seed or the config.
func (h Home) checkClosed() error {
	if dir, err := os.Stat(h.Dir); err == nil && dir.Mode()&0o002 != 0 {
		return checkPrivate(h.Dir, dir)
	}
	return nil
}

// CheckPermissions returns what is wrong with the home's modes and owners.
func (h Home) CheckPermissions() []error {
	dir, err := os.Stat(h.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		return []error{h.errNoHome()}
	} else if err != nil {
		return []error{err}
	}
	var problems []error
	check := func(path string, checkMode func(string, fs.FileInfo) error) {
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return
		} else if err == nil {
			err = checkMode(path, info)
			// A command run under sudo leaves files that the daemon cannot open.
			if owner := ownerOf(info); owner != ownerOf(dir) && info.Mode().Perm()&0o044 == 0 {
				problems = append(problems, fault.Because(reason.WrongOwner, api.Fields{Path: path, User: fmt.Sprint(ownerOf(dir))}, "%s belongs to user %d and its home to user %d", path, owner, ownerOf(dir)))
			}
		}
		if err != nil {
			problems = append(problems, err)
		}
	}
	for _, path := range []string{h.Dir, h.seedPath(), h.BoardPath(), h.RoundsPath()} {
		check(path, checkPrivate)
	}
	for _, path := range []string{h.ConfigPath(), h.groupPath(), h.daemonLockPath()} {
		check(path, checkUnwritable)
	}
	for _, secrets := range []Secrets{h.ShareSeeds(), h.ReplyKeys()} {
		check(secrets.dir, checkPrivate)
		entries, err := os.ReadDir(secrets.dir)
		if err != nil && !isAbsent(err) {
			problems = append(problems, err)
		}
		for _, entry := range entries {
			check(filepath.Join(secrets.dir, entry.Name()), checkPrivate)
		}
	}
	return problems
}
