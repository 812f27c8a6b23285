package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// CheckReplace says why WriteFile could not write path, or could not leave an
// existing file with its owner. It changes nothing.
func CheckReplace(path string) error {
	probe, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path))
	if err != nil {
		return err
	}
	return errors.Join(inheritOwner(probe, path), probe.Close(), os.Remove(probe.Name()))
}

// CheckUnplanted refuses another user's file or pipe in a directory such as /tmp,
// where anyone could have put it to receive a secret. found is what is at path.
func CheckUnplanted(path string, found fs.FileInfo) error {
	dir, err := os.Stat(filepath.Dir(path))
	if err != nil {
		return err
	}
	if uid := int(ownerOf(found)); uid != os.Geteuid() && ownerOf(found) != ownerOf(dir) && dir.Mode()&0o002 != 0 {
		return fmt.Errorf("it belongs to user %d, in a directory where anyone can make files; remove it, or choose another file", uid)
	}
	return nil
}

// inheritOwner gives file the owner and, if it may, the group of what is at path.
func inheritOwner(file *os.File, path string) error {
	old, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := CheckUnplanted(path, old); err != nil {
		return err
	}
	uid, gid := int(ownerOf(old)), int(old.Sys().(*syscall.Stat_t).Gid)
	ours := uid == os.Geteuid()
	if ours && gid == os.Getegid() {
		return nil // and no chown, which the daemon's unit forbids
	}
	// The mode gives the group nothing, so a group that cannot be kept is no loss.
	if file.Chown(uid, gid) != nil && !ours {
		return fmt.Errorf("it belongs to user %d, who would lose it; run this as that user, or remove the file", uid)
	}
	return nil
}
