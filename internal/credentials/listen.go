package credentials

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"syscall"
)

const maxPath = 107

// listen opens the socket as wide as uids need. The check of each peer's uid is
// the guard; the mode only keeps others from knocking.
func listen(path string, uids []uint32) (*net.UnixListener, error) {
	if len(path) > maxPath {
		return nil, fmt.Errorf("the path has %d bytes, and a socket's may have %d; choose a shorter one", len(path), maxPath)
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("its directory does not exist; make it, or have the unit do so with RuntimeDirectory=")
	} else if err != nil {
		return nil, err
	}
	mode := fs.FileMode(0o600)
	if slices.ContainsFunc(uids, func(uid uint32) bool { return uid != 0 && int(uid) != os.Geteuid() }) {
		mode = 0o666
	}
	if err := os.Chmod(path, mode); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// removeStale removes a socket that a crash left, and nothing else.
func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("something that is no socket is there; move it, or choose another path")
	}
	conn, err := net.Dial("unix", path)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return os.Remove(path)
	} else if err != nil {
		return err
	}
	return errors.Join(errors.New("another process serves it; stop that, or choose another path"), conn.Close())
}
