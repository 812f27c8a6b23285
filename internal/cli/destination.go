package cli

import (
	"context"
	"errors"
	"fmt"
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

// destination checks path and changes nothing there. An empty path and "-" mean
// standard output.
func (a *app) destination(path string) (destination, error) {
	if path == "" || path == "-" || path == "/dev/stdout" {
		return func(_ context.Context, data []byte) error {
			_, err := a.stdout.Write(data)
			return err
		}, nil
	}
	write, err := fileDestination(path)
	if err != nil {
		return nil, fault.Input.Errorf("cannot write %s: %w", path, withoutPath(err))
	}
	return func(ctx context.Context, data []byte) error {
		if err := write(ctx, data); err != nil {
			return fmt.Errorf("cannot write %s: %w", path, withoutPath(err))
		}
		return nil
	}, nil
}

func fileDestination(path string) (destination, error) {
	if number, ok := strings.CutPrefix(strings.Replace(path, "/dev/stderr", "/dev/fd/2", 1), "/dev/fd/"); ok {
		return inherited(number)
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
		return streaming(open), unix.Access(path, unix.W_OK)
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	return replacing(target)
}

// inherited writes to a descriptor itself. Opening it anew by name would lose its
// offset in a file, and fail for a socket.
func inherited(number string) (destination, error) {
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
	return streaming(func() (*os.File, error) {
		copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		return os.NewFile(uintptr(copied), number), err
	}), nil
}

// replacing writes a whole 0600 file or nothing.
func replacing(path string) (destination, error) {
	if home.IsNodeFile(path) {
		return nil, errors.New("it belongs to a node's home; choose another file")
	}
	write := func(_ context.Context, data []byte) error { return home.WriteFile(path, data) }
	return write, home.CheckReplace(path)
}

// streaming writes into a pipe or a device, which a rename would destroy.
func streaming(open func() (*os.File, error)) destination {
	return func(ctx context.Context, data []byte) error {
		_, err := interruptibly(ctx, func() (int, error) {
			file, err := open()
			if err != nil {
				return 0, err
			}
			n, err := file.Write(data)
			return n, errors.Join(err, file.Close())
		})
		return err
	}
}
