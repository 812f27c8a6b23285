package reseal

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"msssd/internal/fault"
	"msssd/internal/home"
	"msssd/internal/sealed"
)

// A place is a regular file as it was when the batch began. It is not held open,
// since a thousand may wait for a day.
type place struct {
	name string // as the user gave it
	path string // absolute, with no link in it
	was  fs.FileInfo
}

func locate(name string) (p place, err error) {
	p.name = name
	if p.path, err = filepath.EvalSymlinks(name); err == nil {
		p.path, err = absolute(p.path)
	}
	if err == nil {
		p.was, err = os.Lstat(p.path)
	}
	if err != nil {
		return p, p.unreadable(err)
	}
	if !p.was.Mode().IsRegular() {
		return p, fault.Input.Errorf("%s is not a regular file", name)
	}
	return p, nil
}

// absolute is filepath.Abs, but right for ".." in a working directory that was reached by a link.
func absolute(path string) (string, error) {
	if filepath.IsAbs(path) {
		return path, nil
	}
	dir, err := syscall.Getwd()
	return filepath.Join(dir, path), err
}

func (p place) unreadable(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fault.Input.Errorf("cannot read %s: %w", p.name, err)
}

func (p place) links() int { return int(p.was.Sys().(*syscall.Stat_t).Nlink) }

// open reads the header. Without O_NONBLOCK, a pipe that took the file's place would hold it up.
func (p place) open() (_ *sealed.File, closeFile func(), _ error) {
	file, err := os.OpenFile(p.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, p.unreadable(err)
	}
	read, err := sealed.Read(file)
	if err != nil {
		err = fmt.Errorf("%s: %w", p.name, err)
	}
	if err = cmp.Or(p.unchanged(), err); err != nil {
		_ = file.Close()
		return nil, nil, err
	}
	return read, func() { _ = file.Close() }, nil
}

func (p place) unchanged() error {
	now, err := os.Lstat(p.path)
	if err == nil && os.SameFile(p.was, now) && now.Size() == p.was.Size() && now.ModTime().Equal(p.was.ModTime()) && now.Mode() == p.was.Mode() {
		was, is := p.was.Sys().(*syscall.Stat_t), now.Sys().(*syscall.Stat_t)
		if was.Uid == is.Uid && was.Gid == is.Gid {
			return nil
		}
	}
	return fmt.Errorf("%s changed meanwhile, and was left as it is now", p.name)
}

// draft begins the file that is to take this place.
func (p place) draft() (*home.Draft, error) {
	draft, err := home.NewDraft(p.path)
	if err != nil {
		return nil, err
	}
	if err := draft.Resemble(p.was); err != nil {
		draft.Discard()
		return nil, err
	}
	return draft, nil
}

func (p place) checkReplace() error {
	draft, err := p.draft()
	if err == nil {
		draft.Discard()
	}
	return fault.Input.Wrap(err)
}
