package carfile

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"

	"msssd/api"
	"msssd/internal/fault"
	"msssd/internal/reason"
)

// A File is a board file that passed the checks of [Read], and of which only the
// places of its blocks are in memory.
type File struct {
	// Name is what errors call it.
	Name string

	ids    [][32]byte
	places map[[32]byte]place
	data   io.ReaderAt
	spool  *os.File // nil if the file is read where it lies
}

type place struct {
	offset int64
	size   int32
}

// Of is Open for a file that is in memory.
func Of(file api.File) (*File, error) {
	return Open(context.Background(), file.Name, bytes.NewReader(file.Data), "")
}

// Open checks a board file. A regular file is read where it lies, and must stay
// open. What can be read only once is copied to a file with no name in dir.
func Open(ctx context.Context, name string, r io.Reader, dir string) (*File, error) {
	f := &File{Name: name, data: rereadable(r), places: map[[32]byte]place{}}
	copied := &spooler{to: io.Discard}
	if f.data == nil {
		var err error
		if f.spool, err = unnamed(dir); err != nil {
			return nil, cannotSpool(name, dir, err)
		}
		f.data, copied.to = f.spool, f.spool
	}
	err := scan(io.TeeReader(r, copied), MaxStreamed, func(id [32]byte, offset int64, block []byte) error {
		f.ids, f.places[id] = append(f.ids, id), place{offset, int32(len(block))}
		return ctx.Err()
	})
	switch {
	case err == nil:
		return f, nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case copied.err != nil:
		err = cannotSpool(name, dir, copied.err)
	default:
		err = fmt.Errorf("%s: %w", name, unusable(err))
	}
	f.Close()
	return nil, err
}

// rereadable returns what is left of r, if that can be read twice.
func rereadable(r io.Reader) io.ReaderAt {
	switch r := r.(type) {
	case *bytes.Reader:
		return io.NewSectionReader(r, r.Size()-int64(r.Len()), MaxStreamed)
	case *io.SectionReader:
		start, _ := r.Seek(0, io.SeekCurrent) // which cannot fail
		return io.NewSectionReader(r, start, MaxStreamed)
	case *os.File:
		info, err := r.Stat()
		if err != nil || !info.Mode().IsRegular() {
			return nil
		}
		if start, err := r.Seek(0, io.SeekCurrent); err == nil {
			return io.NewSectionReader(r, start, MaxStreamed)
		}
	}
	return nil
}

func unnamed(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, ".board-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// spooler remembers a failure of the disk, which is not the file's fault.
type spooler struct {
	to  io.Writer
	err error
}

func (s *spooler) Write(p []byte) (n int, _ error) {
	if s.err == nil {
		n, s.err = s.to.Write(p)
	}
	return n, s.err
}

func cannotSpool(name, dir string, err error) error {
	return fault.Because(reason.DatabaseUnwritable, api.Fields{Path: dir}, "cannot keep a copy of %s while it is checked: %w. Nothing was stored", name, err)
}

// IDs names the blocks, each once, in the file's order. The caller must not change the list.
func (f *File) IDs() [][32]byte { return f.ids }

// Holds reports whether the file has a block.
func (f *File) Holds(id [32]byte) bool {
	_, held := f.places[id]
	return held
}

// Raw returns a block. It checks the hash again, since others may write to the file.
func (f *File) Raw(id [32]byte) ([]byte, error) {
	at := f.places[id]
	block := make([]byte, at.size)
	if n, err := f.data.ReadAt(block, at.offset); n < len(block) && err != io.EOF {
		return nil, fmt.Errorf("cannot read %s: %w", f.Name, err)
	} else if sha256.Sum256(block) != id {
		return nil, fault.Input.Because(reason.BadBoardFile, api.Fields{}, "%s changed while it was read", f.Name)
	}
	return block, nil
}

// Reader reads the whole file again.
func (f *File) Reader() io.Reader { return io.NewSectionReader(f.data, 0, MaxStreamed) }

// Close gives back the room of the copy, if there is one.
func (f *File) Close() {
	if f.spool != nil {
		_ = f.spool.Close() // nothing in it is needed any more
	}
}
