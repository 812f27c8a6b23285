package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"msssd/internal/fault"
)

const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

// shellPath makes a path one word of a POSIX shell, and never an option.
func shellPath(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	if strings.Trim(path, alphanumeric+"/._-") == "" {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

func checkPrivate(path string, info fs.FileInfo) error {
	mode, want := info.Mode().Perm(), 0o600
	if mode&0o077 == 0 {
		return nil
	} else if info.IsDir() {
		want = 0o700
	}
	return fault.Input.Errorf("%s is open to other users (mode %04o); run: chmod %o %s", path, mode, want, shellPath(path))
}

// The config names a command to run, and may be read but not changed by others.
func checkUnwritable(path string, info fs.FileInfo) error {
	if mode := info.Mode().Perm(); mode&0o022 != 0 {
		return fault.Input.Errorf("other users can change %s (mode %04o); run: chmod go-w %s", path, mode, shellPath(path))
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

// CheckPermissions returns what is wrong with the home's modes and owners,
// each with the command that mends it.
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
				problems = append(problems, fmt.Errorf("%s belongs to user %d and its home to user %d; run: chown %[3]d %[4]s", path, owner, ownerOf(dir), shellPath(path)))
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
		entries, _ := os.ReadDir(secrets.dir)
		for _, entry := range entries {
			check(filepath.Join(secrets.dir, entry.Name()), checkPrivate)
		}
	}
	return problems
}
