package home

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

const maxSmallFile = 1 << 20

// WriteFile gives path the content data and the mode 0600. After a crash it
// has the old content or the new. It replaces nothing but a regular file,
// whose owner it keeps where it may.
func WriteFile(path string, data []byte) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return fault.Input.Errorf("cannot write %s: it is a link, a directory or a device; name a regular file", path)
	}
	return place(path, data, os.Rename)
}

// writeNew is WriteFile for a path that must not exist. Of two racing calls one wins.
func writeNew(path string, data []byte) error { return place(path, data, os.Link) }

func tempPrefix(path string) string {
	name := filepath.Base(path)
	return "." + name[:min(len(name), 128)] + ".tmp-"
}

func place(path string, data []byte, move func(from, to string) error) error {
	temp, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path))
	if err != nil {
		return cannotWrite(path, err)
	}
	_ = inheritOwner(temp, path) // otherwise the file is ours; CheckReplace tells beforehand
	_, err = temp.Write(data)
	if err = cmp.Or(err, temp.Sync(), temp.Close()); err == nil {
		err = move(temp.Name(), path)
	}
	_ = os.Remove(temp.Name())
	if err == nil {
		err = syncDir(filepath.Dir(path))
	}
	return cannotWrite(path, err)
}

// cannotWrite names path, not its temporary file.
func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		switch err = errno; errno {
		case syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG:
			return fault.Because(reason.DiskFull, api.Fields{Path: path}, "cannot write %s: %w", path, err)
		case syscall.EROFS, syscall.EACCES:
			return fault.Because(reason.DirectoryReadOnly, api.Fields{Path: path}, "cannot write %s: %w", path, err)
		}
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return cmp.Or(dir.Sync(), dir.Close())
}

// makeDir durably creates dir and its missing parents, each 0700.
func makeDir(dir string) error {
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	} else if err == nil {
		return fault.Input.Errorf("%s is not a directory", dir)
	}
	parent := filepath.Dir(dir)
	if parent != dir {
		if err := makeDir(parent); err != nil {
			return err
		}
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return cannotWrite(dir, err)
	}
	return cannotWrite(dir, syncDir(parent))
}

// readSmall reads a regular file. If it is secret, others must have no access.
func readSmall(path string, secret bool) ([]byte, error) {
	// Without O_NONBLOCK, opening a named pipe would wait for ever.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fault.Input.Errorf("%s is not a regular file", path)
	}
	if secret {
		if err := checkPrivate(path, info); err != nil {
			return nil, err
		}
	}
	return readBounded(file)
}

func readBounded(file *os.File) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(file, maxSmallFile+1))
	if len(data) > maxSmallFile {
		return nil, fault.Input.Errorf("%s is over the limit of %d MiB", file.Name(), maxSmallFile>>20)
	}
	return data, err
}

// overwrite puts zeros over a file's bytes, in place.
func overwrite(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	_, err = file.WriteAt(make([]byte, min(info.Size(), maxSmallFile)), 0)
	return cmp.Or(err, file.Sync())
}

// erase overwrites and unlinks a file. The caller syncs the directory.
func erase(path string) error {
	info, err := os.Lstat(path)
	if err == nil && info.Mode().IsRegular() {
		_ = os.Chmod(path, 0o600) // its owner may have taken away the right to write
		var file *os.File
		if file, err = os.OpenFile(path, os.O_WRONLY|syscall.O_NOFOLLOW, 0); err == nil {
			err = cmp.Or(overwrite(file), file.Close())
		}
		// A full copy-on-write disk has no room for the zeros, and would not put them in place.
		if errors.Is(err, syscall.ENOSPC) {
			err = nil
		}
	}
	if err == nil {
		err = os.Remove(path)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot erase a secret file: %w", err)
	}
	return nil
}

// eraseMatching erases the files in dir whose names match, as many as it can.
func eraseMatching(dir string, match func(name string) bool) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return !match(entry.Name()) })
	if len(entries) == 0 {
		return err
	}
	failures := make([]error, len(entries))
	var erasing errgroup.Group
	erasing.SetLimit(FilesAtOnce)
	for i, entry := range entries {
		erasing.Go(func() error {
			failures[i] = erase(filepath.Join(dir, entry.Name()))
			return nil
		})
	}
	return errors.Join(err, erasing.Wait(), errors.Join(failures...), syncDir(dir))
}

// FilesAtOnce is how many files to write or erase side by side, so that they share the disk's flushes.
const FilesAtOnce = 32

// isLeftover reports whether name is a temporary file that a crash left while writing path.
func isLeftover(name, path string) bool { return strings.HasPrefix(name, tempPrefix(path)) }
