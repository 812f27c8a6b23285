package home

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
)

const maxExcerpt = 128 << 20

// ExcerptPath is the file of the records that a client holds without their ancestors.
func (h Home) ExcerptPath() string { return h.path("excerpt") }

// Excerpt returns the content of that file, or nil if there is none.
func (h Home) Excerpt() ([]byte, error) {
	file, err := os.OpenFile(h.ExcerptPath(), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() || info.Size() > maxExcerpt {
		return nil, fmt.Errorf("it is no regular file of at most %d MiB", maxExcerpt>>20)
	}
	return io.ReadAll(io.LimitReader(file, maxExcerpt))
}

// SetExcerpt replaces that file, or with nil removes it.
func (h Home) SetExcerpt(data []byte) error {
	if data != nil {
		return WriteFile(h.ExcerptPath(), data)
	}
	if err := os.Remove(h.ExcerptPath()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
