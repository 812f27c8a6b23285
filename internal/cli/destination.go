package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"msssd/internal/fault"
	"msssd/internal/home"
)

// A destination is a place for output that was checked before the work began,
// so that a round that people approved is not lost to a typo in a path.
type destination func(ctx context.Context, data []byte) error

// A sink is a destination for output that is made as it is written. A file gets
// all that fill wrote, or nothing.
type sink func(ctx context.Context, fill func(io.Writer) error) error

func isStdout(path string) bool { return path == "" || path == "-" || path == "/dev/stdout" }

// destination checks path and changes nothing there. An empty path and "-" mean
// standard output.
func (a *app) destination(path string) (destination, error) {
	write, err := a.sink(path)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, data []byte) error {
		if isStdout(path) {
			_, err := a.stdout.Write(data)
			return err
		}
		// What is at hand is written even if the command was interrupted meanwhile.
		if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
			ctx = context.WithoutCancel(ctx)
		}
		return write(ctx, func(w io.Writer) error {
			_, err := w.Write(data)
			return err
		})
	}, nil
}

// sink is as destination.
func (a *app) sink(path string) (sink, error) {
	if isStdout(path) {
		return func(ctx context.Context, fill func(io.Writer) error) error {
			return fillInterruptibly(ctx, a.stdout, fill)
		}, nil
	}
	write, err := fileSink(path)
	if err != nil {
		return nil, fault.Input.Errorf("cannot write %s: %w", path, withoutPath(err))
	}
	return write, nil
}

func fillInterruptibly(ctx context.Context, w io.Writer, fill func(io.Writer) error) error {
	_, err := interruptibly(ctx, func() (struct{}, error) { return struct{}{}, fill(w) })
	return err
}

func fileSink(path string) (sink, error) {
	if number, ok := strings.CutPrefix(strings.Replace(path, "/dev/stderr", "/dev/fd/2", 1), "/dev/fd/"); ok {
		return inherited(path, number)
	}
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		if _, err := os.Lstat(path); err == nil {
			return nil, errors.New("it is a link to nothing")
		}
		return replacing(path)
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a directory")
	case !info.Mode().IsRegular() || strings.HasPrefix(path, "/proc/"):
		open := func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0) }
		return streaming(path, open), cmp.Or(unix.Access(path, unix.W_OK), home.CheckUnplanted(path, info))
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	return replacing(target)
}

// inherited writes to a descriptor itself. Opening it anew by name would lose its
// offset in a file, and fail for a socket.
func inherited(path, number string) (sink, error) {
	fd, err := strconv.Atoi(number)
	if err != nil {
		return nil, unix.EBADF
	}
	// Descriptors that this process opened for itself are all close-on-exec.
	own, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0)
	access, _ := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	if err != nil || own&unix.FD_CLOEXEC != 0 || access&unix.O_ACCMODE == unix.O_RDONLY {
		return nil, errors.New("it is not open for writing")
	}
	return streaming(path, func() (*os.File, error) {
		copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		return os.NewFile(uintptr(copied), number), err
	}), nil
}

// replacing writes a whole 0600 file or nothing.
func replacing(path string) (sink, error) {
	if home.IsNodeFile(path) {
		return nil, errors.New("it belongs to a node's home; choose another file")
	}
	return func(ctx context.Context, fill func(io.Writer) error) error {
		draft, err := home.NewDraft(path)
		if err != nil {
			return err
		}
		defer draft.Discard()
		if err := fillInterruptibly(ctx, draft, fill); err != nil {
			return err
		}
		if err := draft.Commit(func() error { return stillReplaceable(path) }); err != nil {
			return err
		}
		return home.SyncDirectory(filepath.Dir(path))
	}, home.CheckReplace(path)
}

func stillReplaceable(path string) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return fault.Input.Errorf("cannot write %s: it is a link, a directory or a device; name a regular file", path)
	}
	return nil
}

// streaming writes into a pipe or a device, which a rename would destroy.
func streaming(path string, open func() (*os.File, error)) sink {
	return func(ctx context.Context, fill func(io.Writer) error) error {
		_, err := interruptibly(ctx, func() (none struct{}, _ error) {
			file, err := open()
			if err != nil {
				return none, cannotWrite(path, err)
			}
			return none, cmp.Or(fill(namedWriter{file, path}), cannotWrite(path, file.Close()))
		})
		return err
	}
}

// namedWriter names its file as the user did.
type namedWriter struct {
	file *os.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	return n, cannotWrite(w.path, err)
}

func cannotWrite(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", path, withoutPath(err))
}
